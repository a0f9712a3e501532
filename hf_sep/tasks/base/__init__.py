"""The interfaces that each task's package implements, in files of the same names."""
