"""The mel-band RoFormer."""
