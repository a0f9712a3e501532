"""One training entry point, `run.train`, with recipes as data."""
