"""Base classes for the Dense-UNet with and without self-attention."""

from collections.abc import Callable
from typing import Any

import torch.nn.functional as F
from huggingface_hub.dataclasses import strict
from torch import Tensor

from hf_sep.models.magnitude.base import MagnitudeConfig, MagnitudeModel
from hf_sep.nn.dense_unet import MARGIN, DenseUNet, TimeAttention
from hf_sep.nn.masks import mixture_consistency, raised

ERROR_FLOOR = 1e-3  # An error below this share of the mixture's power counts for little.


@strict
class UNetConfig(MagnitudeConfig):
    """The settings of the Dense-UNet with and without self-attention.

    Args:
        channels: The number of channels in every layer of a dense block. The paper calls it C.
        coarse_channels: Another number for the three middle blocks, where parameters cost little time, or 0.
        block_layers: The number of layers in each block. The paper calls it K.
        squared_error: Whether the loss is the root of the squared error, after the masks were made to add up to one.
            That is what SDR measures. The paper takes the absolute error of the network's own masks.
    """

    channels: int = 32
    coarse_channels: int = 0
    block_layers: int = 4
    squared_error: bool = False
    context_seconds: float | int = 0.768  # This covers the 46 frames that are trimmed, and half an STFT frame.

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        needed = MARGIN * self.hop_length + self.fft_size // 2
        if self.context_samples < needed:
            raise ValueError(f"context_seconds must be at least {needed / self.sampling_rate}")


class UNetModel(MagnitudeModel):
    """Predicts two ReLU masks, which are then made to add up to one."""

    config: UNetConfig

    def __init__(self, config: UNetConfig, attention: Callable[[int], TimeAttention] | None = None) -> None:
        super().__init__(config)
        fine, coarse = 3 * [config.channels], 3 * [config.coarse_channels or config.channels]
        self.network = DenseUNet(config.bins, fine + coarse + fine, config.block_layers, len(config.stems), attention)
        self.post_init()

    def masks(self, magnitude: Tensor) -> Tensor:
        """Return (batch, 2, frames, bins) masks. They are 0 in the outer `MARGIN` frames, which are context."""
        return F.pad(mixture_consistency(self._inner_masks(magnitude)), (0, 0, MARGIN, MARGIN))

    def magnitude_loss(self, magnitude: Tensor, targets: Tensor) -> Tensor:
        """Return the error. An example's outer frames are context; a short one gets silence as its context."""
        floor = ERROR_FLOOR * magnitude.square().mean() + 1e-12
        if magnitude.shape[1] > 2 * MARGIN:
            targets = targets[:, :, MARGIN:-MARGIN]
        else:
            magnitude = F.pad(magnitude, (0, 0, MARGIN, MARGIN))
        masks, inner = self._inner_masks(magnitude), magnitude[:, None, MARGIN:-MARGIN]
        if not self.config.squared_error:
            return F.l1_loss(masks * inner, targets)
        return (F.mse_loss(mixture_consistency(masks) * inner, targets) + floor).sqrt()

    def _inner_masks(self, magnitude: Tensor) -> Tensor:
        masks: Tensor = self.network(raised(magnitude, self.config.magnitude_exponent))
        return masks.float()
