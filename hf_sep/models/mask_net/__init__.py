"""The small network that the mask-reduction paper proposes."""
