"""What the band-split and the mel-band RoFormer share."""
