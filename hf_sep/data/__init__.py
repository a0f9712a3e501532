"""Reads corpora as `datasets` datasets, and remixes them for training."""
