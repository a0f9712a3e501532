"""The self-attention Dense-UNet."""
