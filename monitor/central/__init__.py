"""The central station: many beds in one window, or in one table."""
