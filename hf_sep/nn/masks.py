"""Time-frequency masks."""

from torch import Tensor


def soft_masks(magnitudes: Tensor) -> Tensor:
    """Each stem's share of (batch, stems, ...) magnitudes. Where all are zero, the shares are equal."""
    magnitudes = magnitudes + 1e-8
    return magnitudes / magnitudes.sum(1, keepdim=True)


def share_remainder(masks: Tensor) -> Tensor:
    """Make (batch, stems, ...) masks add up to one, by giving each an equal part of what is missing."""
    return masks + (1 - masks.sum(1, keepdim=True)) / masks.shape[1]
