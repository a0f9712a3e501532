"""The losses of `vocals-fast`, on the spectrum and on the waveform."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from hf_sep.nn.bands import Bands

ERROR_FLOOR = 0.02  # Without this share of the mixture as a floor, solved examples would dominate the loss.
WAVEFORM_ERROR_FLOOR = 0.04


class BandSums(NamedTuple):
    """Sums over each band's bins, from which its squared error under any mask follows.

    With them, no gradient has to pass through the full spectrum.
    """

    mix_power: Tensor
    voice_power: Tensor
    cross: Tensor
    widths: Tensor


def band_sums(bands: Bands, mix: Sequence[Tensor], voice: Sequence[Tensor]) -> BandSums:
    """Return the sums for a mixture and its voice, each as split by `bands.split`."""
    inner = bands.inner_product
    return BandSums(inner(mix, mix), inner(voice, voice), inner(mix, voice), bands.widths(mix[0].device))


def mask_loss(masks: Tensor, sums: BandSums) -> Tensor:
    """Return the logs of the L1 and the L2 error of the masked complex spectrum, each relative to the mixture."""
    mix_power, voice_power, cross, widths = sums
    best = cross / (mix_power + 1e-12)
    error = mix_power * (masks - best).square() + (voice_power - best * cross).clamp_min(0)
    within_example = (1, 2, 3)
    l1 = (error * widths + 1e-8).sqrt().sum(within_example) / (mix_power * widths + 1e-8).sqrt().sum(within_example)
    l2 = ((error.sum(within_example) + 1e-8) / (mix_power.sum(within_example) + 1e-8)).sqrt()
    return (torch.log(l1 + ERROR_FLOOR) + torch.log(l2 + ERROR_FLOOR)).mean()


def waveform_loss(found: Tensor, voice: Tensor, mixture: Tensor) -> Tensor:
    """Return the log of the squared error, relative to the mixture. Unlike `mask_loss`, it sees frames add up."""
    error, power = ((audio.square().sum((1, 2)) + 1e-8) for audio in (found - voice, mixture))
    return 2 * torch.log((error / power).sqrt() + WAVEFORM_ERROR_FLOOR).mean()
