"""The tasks."""

ESTIMATES = "estimates"  # The system under test, beside the ideal masks.
