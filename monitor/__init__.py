"""What people look at: the window and the terminal view."""
