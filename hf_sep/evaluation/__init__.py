"""Scoring a separator, or its saved output, on a corpus."""
