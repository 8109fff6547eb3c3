"""The sweeping leads, and what the user can do with them."""
