"""Applies a model to many songs: a library of files, or a `datasets` dataset."""
