"""CVPNN: each bin's vector is its colour in a spectrogram."""

from torch import Tensor

from hf_sep.models.cvpnn.configuration_cvpnn import CvpnnConfig
from hf_sep.models.magnitude.framewise import FramewiseModel
from hf_sep.nn.vector_product import VectorProductLinear, from_colour, to_colour


class CvpnnModel(FramewiseModel):
    config: CvpnnConfig

    def __init__(self, config: CvpnnConfig) -> None:
        super().__init__(config, VectorProductLinear, config.bins)

    def encode(self, values: Tensor) -> Tensor:
        return to_colour(values, self.config.colour_knee)

    def decode(self, outputs: Tensor) -> Tensor:
        return from_colour(outputs, self.config.colour_knee)
