"""WVPNN: each bin's vector is its value in the previous, the present and the next frame."""

from torch import Tensor

from hf_sep.models.magnitude.framewise import FramewiseModel
from hf_sep.models.wvpnn.configuration_wvpnn import WvpnnConfig
from hf_sep.nn.vector_product import VectorProductLinear, neighbouring_frames


class WvpnnModel(FramewiseModel):
    config: WvpnnConfig

    def __init__(self, config: WvpnnConfig) -> None:
        super().__init__(config, VectorProductLinear, config.bins)

    def encode(self, values: Tensor) -> Tensor:
        return neighbouring_frames(values, 3)

    def decode(self, outputs: Tensor) -> Tensor:
        return outputs[1]
