"""Alarms: what raises them, and what the user has done about them."""
