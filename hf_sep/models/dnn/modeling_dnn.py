"""The model class of the baselines for the vector product networks."""

import torch
from torch import Tensor, nn

from hf_sep.models.dnn.configuration_dnn import DnnConfig
from hf_sep.models.magnitude.framewise import FramewiseModel
from hf_sep.nn.vector_product import neighbouring_frames


class DnnModel(FramewiseModel):
    """The baseline of Fan, Chan, Yang and Jang (2017): the layers of a vector product network, with scalar weights."""

    config: DnnConfig

    def __init__(self, config: DnnConfig) -> None:
        super().__init__(config, _linear, config.input_frames * config.bins)

    def encode(self, values: Tensor) -> Tensor:
        """Stack each frame of (batch, frames, bins) with its neighbours, to (batch, frames, input_frames * bins)."""
        return torch.cat(neighbouring_frames(values, self.config.input_frames).unbind(), -1)

    def encode_target(self, values: Tensor) -> Tensor:
        """Return the values as they are."""
        return values

    def decode(self, outputs: Tensor) -> Tensor:
        """Return the outputs as they are."""
        return outputs


def _linear(inputs: int, outputs: int) -> nn.Linear:
    """Return a linear layer that is initialised as a vector product layer is, to keep the comparison fair."""
    layer = nn.Linear(inputs, outputs)
    nn.init.normal_(layer.weight, std=inputs**-0.5)
    nn.init.zeros_(layer.bias)
    return layer
