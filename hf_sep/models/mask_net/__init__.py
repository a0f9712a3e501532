"""The small network that the mask-reduction paper proposes."""

DESIGN = "Dense layers on a reduced mask"
CITATION = (
    "Richard Cant, Caroline Langensiepen and William Metcalf, *Mask Optimisation for Neural Network Monaural "
    "Source Separation*"
)
