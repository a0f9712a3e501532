"""Pooling a complex spectrum's bins into bands, and applying a gain for each band."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor


class Bands:
    """`counts[i]` bands of `widths[i]` bins each, from the bottom of a (..., bins, 2) spectrum.

    Real and imaginary parts stay interleaved throughout: parting them costs more than the arithmetic.
    """

    def __init__(self, counts: Sequence[int], widths: Sequence[int]) -> None:
        self._groups = list(zip(counts, widths, strict=True))
        self.count = sum(counts)
        self.bins = sum(count * width for count, width in self._groups)

    def widths(self, device: torch.device) -> Tensor:
        return torch.cat([torch.full((count,), float(width), device=device) for count, width in self._groups])

    def inner_product(self, first: Tensor, second: Tensor) -> Tensor:
        """(..., bands): the sum of Re(first * conj(second)) over each band. Of a spectrum with itself, its power."""
        products, sums, start = first * second, [], 0
        for count, width in self._groups:
            part = products[..., start : start + count * width, :]
            sums.append(
                part[..., 0] + part[..., 1] if width == 1 else part.reshape(*part.shape[:-2], count, -1).sum(-1)
            )
            start += count * width
        return torch.cat(sums, -1)

    def scale(self, spectrum: Tensor, gains: Tensor, bins: int) -> Tensor:
        """Multiply a spectrum of `bins` bins by (..., bands) gains. Bins above the last band get 0."""
        parts = gains[..., None].split([count for count, _ in self._groups], -2)
        repeated = [
            part.expand(*part.shape[:-1], 2 * width).flatten(-2)
            for part, (_, width) in zip(parts, self._groups, strict=True)
        ]
        return spectrum * F.pad(torch.cat(repeated, -1), (0, 2 * (bins - self.bins))).view(spectrum.shape)
