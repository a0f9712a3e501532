"""Pitch curves and notes, in numpy alone: decoding them, reading them and writing them."""
