"""The one inference path, in numpy alone. Each step takes blocks and yields blocks, so memory stays flat."""
