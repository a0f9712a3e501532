"""Base classes and layers for the band-split and the mel-band RoFormer."""
