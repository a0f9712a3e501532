"""The multi-resolution melody network."""
