"""Deep filtering across frequency: a predicted complex filter over each bin's two neighbours.

It can follow a voice that changes within a frame, which a mask can only scale as a whole.
"""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.models.vocals_fast.configuration_vocals_fast import VocalsFastConfig

COEFFICIENTS = 4  # There is a complex weight for the bin below, and one for the bin above.
COEFFICIENT_SCALE = 0.1  # The weights are small. Learning at a mask's pace, they would be mostly noise.


def deep_filter_head(config: VocalsFastConfig) -> nn.Conv2d:
    """Return the layer that predicts the coefficients. It starts at 0, so a trained model can gain one unharmed."""
    head = nn.Conv2d(config.widths[0], COEFFICIENTS * config.fold, 3, padding=1)
    for parameter in head.parameters():
        nn.init.zeros_(parameter)
    return head


def deep_filter(spectrum: Tensor, coefficients: Tensor) -> Tensor:
    """Return what (batch, 4, frames, bins) coefficients add to a (batch, 1, frames, bins, 2) spectrum."""
    below_real, below_imaginary, above_real, above_imaginary = coefficients.split(1, 1)
    real, imaginary = (F.pad(part, (1, 1)) for part in spectrum.unbind(-1))
    added_real = below_real * real[..., :-2] - below_imaginary * imaginary[..., :-2]
    added_real = added_real + above_real * real[..., 2:] - above_imaginary * imaginary[..., 2:]
    added_imaginary = below_real * imaginary[..., :-2] + below_imaginary * real[..., :-2]
    added_imaginary = added_imaginary + above_real * imaginary[..., 2:] + above_imaginary * real[..., 2:]
    return torch.stack([added_real, added_imaginary], -1)
