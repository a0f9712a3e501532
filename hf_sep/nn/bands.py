"""Pooling a complex spectrum's bins into bands, and applying a gain for each band."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor


class Bands:
    """`counts[i]` bands of `widths[i]` bins each, from the bottom of a (..., bins, 2) spectrum.

    Real and imaginary parts stay interleaved throughout: parting them costs more than the arithmetic.
    """

    def __init__(self, counts: Sequence[int], widths: Sequence[int]) -> None:
        self._groups = list(zip(counts, widths, strict=True))
        self.counts, self.count = counts, sum(counts)
        self.bins = sum(count * width for count, width in self._groups)

    def widths(self, device: torch.device) -> Tensor:
        return torch.cat([torch.full((count,), float(width), device=device) for count, width in self._groups])

    def inner_product(self, first: Tensor, second: Tensor) -> Tensor:
        """(..., bands): the sum of Re(first * conj(second)) over each band. Of a spectrum with itself, its power."""
        products, sums, start = first * second, [], 0
        for count, width in self._groups:
            part = products[..., start : start + count * width, :]
            sums.append(
                torch.add(*part.unbind(-1)) if width == 1 else part.reshape(*part.shape[:-2], count, -1).sum(-1)
            )
            start += count * width
        return torch.cat(sums, -1)

    def scale(self, spectrum: Tensor, gains: Tensor, bins: int) -> Tensor:
        """Multiply a spectrum of `bins` bins by (..., bands) gains. Bins above the last band get 0."""
        parts = gains.split([count for count, _ in self._groups], -1)
        repeated = [_repeat(part, count, 2 * width) for part, (count, width) in zip(parts, self._groups, strict=True)]
        beyond = gains.new_zeros(*gains.shape[:-1], 2 * (bins - self.bins))
        return spectrum * torch.cat([*repeated, beyond], -1).view(spectrum.shape)


def _repeat(values: Tensor, count: int, times: int) -> Tensor:
    """Each of the last axis's `count` values, `times` times over."""
    if not torch.jit.is_tracing():
        return values.repeat_interleave(times, -1)
    # ONNX Runtime copies short runs ten times more slowly than it multiplies.
    group = math.gcd(count, 8)
    copies = torch.from_numpy(np.eye(group, dtype=np.float32).repeat(times, 1))
    return (values.reshape(-1, group) @ copies).view(*values.shape[:-1], -1)
