"""Scripts that measure the product, beside its peers where it has any."""
