"""Scripts for setting up, training and releasing. They are not part of the package."""
