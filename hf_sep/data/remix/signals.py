"""What the effects share: moving drawn settings to a device, and control curves that vary over an example."""

import torch
import torch.nn.functional as F
from numpy.typing import ArrayLike
from torch import Tensor


def on_device_of(signal: Tensor, values: ArrayLike, dtype: torch.dtype = torch.float32) -> Tensor:
    """The values on the signal's device. The host does not wait for the copy."""
    return torch.as_tensor(values, dtype=dtype).to(signal.device, non_blocking=True)


def interpolate(knots: Tensor, samples: int, through_ends: bool = False) -> Tensor:
    """(examples, knots) to (examples, samples), in straight lines. A knot lies in the middle of its share of time."""
    return F.interpolate(knots[:, None], samples, mode="linear", align_corners=through_ends)[:, 0]


def short_time_power(signal: Tensor, step: int) -> Tensor:
    """(examples, samples) to the power of each `step` samples, relative to the example's mean power."""
    power = F.avg_pool1d(signal.square()[:, None], min(max(1, step), signal.shape[1]))[:, 0]
    return power / (power.mean(1, keepdim=True) + 1e-20)


def with_unit_energy(signal: Tensor) -> Tensor:
    """Each example of an (examples, channels, samples or bins) signal is scaled on its own."""
    parts = torch.view_as_real(signal) if signal.is_complex() else signal
    return signal * (1 / (torch.linalg.vector_norm(parts.flatten(1), dim=1) + 1e-12))[:, None, None]
