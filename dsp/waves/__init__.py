"""Tools for short waves shaped (leads, points), shared by the QRS and the P wave."""
