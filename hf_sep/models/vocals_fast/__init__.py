"""The default separator: a small U-Net made for CPUs."""

DESIGN = "A small U-Net behind a pitch network, made for CPUs"
CITATION = ""
