"""Converts other projects' checkpoints into model folders."""
