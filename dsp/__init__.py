"""Numbers in, numbers out: QRS detection, P-wave averaging, delineation and clustering."""
