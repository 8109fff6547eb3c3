"""The PDF report of a recording folder."""
