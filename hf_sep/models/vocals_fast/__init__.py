"""The default separator: a small U-Net made for CPUs."""
