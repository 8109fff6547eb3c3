"""P waves: templates, alignment, boundaries, clusters and averages."""
