"""Trains a model of any task from a recipe. The entry point is `run.train`."""
