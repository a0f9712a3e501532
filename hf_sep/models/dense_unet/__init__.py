"""The Dense-UNet."""
