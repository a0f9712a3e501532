"""The feed-forward networks of Fan, Chan, Yang and Jang (2017), which predict both sources one frame at a time."""

import itertools
from collections.abc import Callable

import torch
import torch.nn.functional as F
from huggingface_hub.dataclasses import strict
from torch import Tensor, nn

from hf_sep.models.magnitude.base import MagnitudeConfig, MagnitudeModel
from hf_sep.nn.masks import soft_masks

TYPICAL_MAGNITUDE = 8.5e-4  # Of full scale.
TYPICAL_INPUT = 0.2


@strict
class FramewiseConfig(MagnitudeConfig):
    """
    Args:
        hidden_size: The neurons of each hidden layer.
        num_hidden_layers: How many there are.
    """

    hidden_size: int = 512
    num_hidden_layers: int = 3
    magnitude_exponent: float | int = 0.6
    window_seconds: float | int = 2.0
    overlap_seconds: float | int = 0.25


class FramewiseModel(MagnitudeModel):
    """Sigmoid layers that map magnitudes in [0, 1] to those of both sources. The soft mask comes after training."""

    config: FramewiseConfig

    def __init__(self, config: FramewiseConfig, layer: Callable[[int, int], nn.Module], inputs: int) -> None:
        super().__init__(config)
        sizes = [inputs, *[config.hidden_size] * config.num_hidden_layers, 2 * config.bins]
        self.layers = nn.ModuleList(layer(*pair) for pair in itertools.pairwise(sizes))
        self.post_init()

    def encode(self, values: Tensor) -> Tensor:
        """(batch, frames, bins) in [0, 1] to the network's input."""
        raise NotImplementedError

    def encode_target(self, values: Tensor) -> Tensor:
        """(batch, frames, 2 bins) in [0, 1] to what the network should put out."""
        return self.encode(values)

    def decode(self, outputs: Tensor) -> Tensor:
        """The inverse of `encode_target`."""
        raise NotImplementedError

    def masks(self, magnitude: Tensor) -> Tensor:
        sources = torch.stack(self.decode(self._network(magnitude)).split(self.config.bins, -1), 1)
        return soft_masks(sources ** (1 / self.config.magnitude_exponent) * self._full_scale)

    def magnitude_loss(self, magnitude: Tensor, targets: Tensor) -> Tensor:
        """Summed over a frame's bins: the gradients of their mean would vanish beside Adam's epsilon."""
        wanted = self.encode_target(self._compress(torch.cat(targets.unbind(1), -1)))
        return F.mse_loss(self._network(magnitude), wanted) * wanted.shape[-1]

    @property
    def _full_scale(self) -> float:
        """The magnitude of a full-scale sine under a Hann window."""
        return self.config.fft_size / 4

    def _compress(self, magnitude: Tensor) -> Tensor:
        return (magnitude / self._full_scale).clamp(max=1) ** self.config.magnitude_exponent

    def _network(self, magnitude: Tensor) -> Tensor:
        """Each layer's input is centred and scaled. Its weights and bias could do that too, but learn it slowly."""
        value = TYPICAL_MAGNITUDE**self.config.magnitude_exponent
        typical = torch.full((1, 3, self.config.bins), value, device=magnitude.device)
        centre = self.encode(typical)[..., 1:2, :]
        centred = (self.encode(self._compress(magnitude)) - centre) * (TYPICAL_INPUT / centre.max())
        *hidden, last = self.layers
        for layer in hidden:
            centred = 4 * (layer(centred).sigmoid() - 0.5)
        resting = self.encode_target(typical)[..., 1:2, :1].clamp(0.02, 0.98)
        outputs: Tensor = (last(centred).float() + torch.log(resting / (1 - resting))).sigmoid()
        return outputs
