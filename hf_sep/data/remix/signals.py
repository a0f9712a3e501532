"""Helpers for the effects: they move drawn settings to a device, and make gains that vary over an example."""

import torch
import torch.nn.functional as F
from numpy.typing import ArrayLike
from torch import Tensor


def on_device_of(signal: Tensor, values: ArrayLike, dtype: torch.dtype = torch.float32) -> Tensor:
    """Return `values` as a tensor on the signal's device. The host does not wait for the copy."""
    return torch.as_tensor(values, dtype=dtype).to(signal.device, non_blocking=True)


def interpolate(knots: Tensor, samples: int, through_ends: bool = False) -> Tensor:
    """Interpolate (examples, knots) linearly to (examples, samples). A knot lies in the middle of its share of time."""
    return F.interpolate(knots[:, None], samples, mode="linear", align_corners=through_ends)[:, 0]


def short_time_power(signal: Tensor, step: int) -> Tensor:
    """Return the power of each `step` samples of (examples, samples), relative to the example's mean power."""
    power = F.avg_pool1d(signal.square()[:, None], min(max(1, step), signal.shape[1]))[:, 0]
    return power / (power.mean(1, keepdim=True) + 1e-20)


def to_sum_and_difference(first: Tensor, second: Tensor) -> None:
    """Turn left and right into mid and side in place, or the other way round."""
    difference = first - second
    first += second
    second.copy_(difference)


def norms(signal: Tensor) -> Tensor:
    """Return the root of the energy in the last two axes of a real or complex signal. It is never quite 0."""
    parts = torch.view_as_real(signal).flatten(-3) if signal.is_complex() else signal.flatten(-2)
    return torch.linalg.vector_norm(parts, dim=-1) + 1e-12


def with_unit_energy(signal: Tensor) -> Tensor:
    """Scale each example of an (examples, channels, samples or bins) signal to an energy of 1."""
    scales = 1 / norms(signal)[:, None, None]
    if signal.is_complex():  # Real products are faster.
        return torch.view_as_complex(torch.view_as_real(signal) * scales[..., None])
    return signal * scales
