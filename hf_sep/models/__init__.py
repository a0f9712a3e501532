"""The architectures, and the base classes that they share."""
