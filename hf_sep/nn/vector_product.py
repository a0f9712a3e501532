"""Neurons whose inputs, weights and outputs are 3-vectors, and two ways to turn a number into such a vector."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class VectorProductLinear(nn.Module):
    """A linear layer on 3-vectors. Output i is the sum over j of weight[i, j] x input[j], plus a bias.

    Components lie on axis 0, as in (3, ..., features), so that the whole layer is six matrix products.
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        # Two products reach each component of an output, so its fan-in is twice the inputs.
        self.weight = nn.Parameter(torch.randn(3, outputs, inputs) / math.sqrt(2 * inputs))
        self.bias = nn.Parameter(torch.zeros(3 * outputs))

    def forward(self, vectors: Tensor) -> Tensor:
        a, w, bias = vectors.unbind(), self.weight.unbind(), self.bias.view(3, -1).unbind()
        return torch.stack(
            [F.linear(a[k], w[j], bias[i]) - F.linear(a[j], w[k]) for i, j, k in [(0, 1, 2), (1, 2, 0), (2, 0, 1)]]
        )


def neighbouring_frames(values: Tensor, count: int) -> Tensor:
    """Map (..., frames, bins) to (count, ..., frames, bins): each frame in the middle of its neighbours."""
    padded = F.pad(values, (0, 0, count // 2, count // 2))
    return torch.stack([padded[..., offset : offset + 1 - count or None, :] for offset in range(count)])


def to_colour(values: Tensor, knee: float) -> Tensor:
    """Map values in [0, 1] to (3, ...) on the "hot" colour map. Red rises up to `knee`, then green, then blue."""
    return torch.stack([values / knee, (values - knee) / knee, (values - 2 * knee) / (1 - 2 * knee)]).clamp(0, 1)


def from_colour(colours: Tensor, knee: float) -> Tensor:
    """Invert `to_colour`. Off the colour map it is continuous, and turns a mean of colours into the mean value."""
    return knee * (colours[0] + colours[1]) + (1 - 2 * knee) * colours[2]
