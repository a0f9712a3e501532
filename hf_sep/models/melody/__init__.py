"""The base classes of melody models."""
