"""The band-split RoFormer."""
