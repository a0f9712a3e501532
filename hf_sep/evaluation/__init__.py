"""Scores a model or another tool's output on a corpus, and compares the results."""
