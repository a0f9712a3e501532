"""The architectures, each in a folder of its own. `magnitude` and `roformer` hold the base classes of two families."""
