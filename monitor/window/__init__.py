"""The Qt window, a panel a file. Call `find_display_problem` before importing any of it."""
