"""From a source to results: ring buffer, pipeline and the recording folder."""
