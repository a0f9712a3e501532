"""Base classes for the feed-forward networks of Fan, Chan, Yang and Jang (2017), which predict one frame at a time."""

import itertools
from collections.abc import Callable

import torch
import torch.nn.functional as F
from huggingface_hub.dataclasses import strict
from torch import Tensor, nn

from hf_sep.models.magnitude.base import MagnitudeConfig, MagnitudeModel
from hf_sep.nn.masks import raised, soft_masks
from hf_sep.nn.recording import HIDDEN_STATES, record

TYPICAL_MAGNITUDE = 8.5e-4  # This is a share of full scale.
TYPICAL_INPUT = 0.2


@strict
class FramewiseConfig(MagnitudeConfig):
    """The settings of the networks that predict one frame at a time.

    Args:
        hidden_size: The number of neurons in each hidden layer.
        num_hidden_layers: The number of hidden layers.
    """

    hidden_size: int = 512
    num_hidden_layers: int = 3
    magnitude_exponent: float | int = 0.6
    window_seconds: float | int = 2.0
    overlap_seconds: float | int = 0.25


class FramewiseModel(MagnitudeModel):
    """Maps the mixture's magnitudes to those of both sources with sigmoid layers.

    It is trained on those magnitudes. The soft mask is made from them only when separating.
    """

    config: FramewiseConfig

    def __init__(self, config: FramewiseConfig, layer: Callable[[int, int], nn.Module], inputs: int) -> None:
        super().__init__(config)
        sizes = [inputs, *[config.hidden_size] * config.num_hidden_layers, 2 * config.bins]
        self.layers = nn.ModuleList(layer(*pair) for pair in itertools.pairwise(sizes))
        self.post_init()

    def encode(self, values: Tensor) -> Tensor:
        """Map (batch, frames, bins) values in [0, 1] to the network's input."""
        raise NotImplementedError

    def encode_target(self, values: Tensor) -> Tensor:
        """Map (batch, frames, 2 * bins) values in [0, 1] to what the network should output."""
        return self.encode(values)

    def decode(self, outputs: Tensor) -> Tensor:
        """Map the network's output back to values. It is the inverse of `encode_target`."""
        raise NotImplementedError

    def masks(self, magnitude: Tensor) -> Tensor:
        """Map (batch, frames, bins) magnitudes to (batch, 2, frames, bins) masks that add up to one."""
        sources = torch.stack(self.decode(self._network(magnitude)).split(self.config.bins, -1), 1)
        return soft_masks(raised(sources, 1 / self.config.magnitude_exponent) * self._full_scale)

    def magnitude_loss(self, magnitude: Tensor, targets: Tensor) -> Tensor:
        """Return the squared error, summed over bins. The gradients of a mean would vanish beside Adam's epsilon."""
        wanted = self.encode_target(self._compress(torch.cat(targets.unbind(1), -1)))
        return F.mse_loss(self._network(magnitude), wanted) * wanted.shape[-1]

    @property
    def _full_scale(self) -> float:
        """The magnitude of a full-scale sine under a Hann window."""
        return self.config.fft_size / 4

    def _compress(self, magnitude: Tensor) -> Tensor:
        return raised((magnitude / self._full_scale).clamp(max=1), self.config.magnitude_exponent)

    def _network(self, magnitude: Tensor) -> Tensor:
        """Run the layers on centred, scaled inputs. Their weights could do that scaling too, but learn it slowly."""
        value = TYPICAL_MAGNITUDE**self.config.magnitude_exponent
        typical = torch.full((1, 3, self.config.bins), value, device=magnitude.device)
        centre = self.encode(typical)[..., 1:2, :]
        centred = (self.encode(self._compress(magnitude)) - centre) * (TYPICAL_INPUT / centre.max())
        *hidden, last = self.layers
        for layer in hidden:
            centred = self._checkpointed(_centred_sigmoid, layer, centred)
            record(HIDDEN_STATES, centred.movedim(0, -1) if centred.ndim == 4 else centred)  # Vectors go last.
        resting = self.encode_target(typical)[..., 1:2, :1].clamp(0.02, 0.98)
        outputs: Tensor = (last(centred).float() + torch.log(resting / (1 - resting))).sigmoid()
        return outputs


def _centred_sigmoid(layer: nn.Module, values: Tensor) -> Tensor:
    outputs: Tensor = layer(values)
    return 4 * (outputs.sigmoid() - 0.5)
