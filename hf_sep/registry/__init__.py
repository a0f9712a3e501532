"""Knows the tasks, architectures and models by name, and finds and reads a model's folder without importing torch."""
