"""How far real masks leave a voice's spectrum from the true one."""

import torch
from torch import Tensor

ERROR_FLOOR = 0.02  # Of the mixture. Without it, examples that are solved already would take over the loss.


def mask_loss(masks: Tensor, mix_power: Tensor, voice_power: Tensor, cross: Tensor, widths: Tensor) -> Tensor:
    """The logs of the L1 and the L2 error of the complex spectrum, each relative to the mixture.

    A band's squared error follows from three sums, so no gradient has to pass through the full spectrum.
    """
    best = cross / (mix_power + 1e-12)
    error = mix_power * (masks - best).square() + (voice_power - best * cross).clamp_min(0)
    within_example = (1, 2, 3)
    l1 = (error * widths + 1e-8).sqrt().sum(within_example) / (mix_power * widths + 1e-8).sqrt().sum(within_example)
    l2 = ((error.sum(within_example) + 1e-8) / (mix_power.sum(within_example) + 1e-8)).sqrt()
    return (torch.log(l1 + ERROR_FLOOR) + torch.log(l2 + ERROR_FLOOR)).mean()
