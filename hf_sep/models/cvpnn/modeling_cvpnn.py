"""The model class of CVPNN."""

from torch import Tensor

from hf_sep.models.cvpnn.configuration_cvpnn import CvpnnConfig
from hf_sep.models.magnitude.framewise import FramewiseModel
from hf_sep.nn.vector_product import VectorProductLinear, from_colour, to_colour


class CvpnnModel(FramewiseModel):
    """CVPNN, of Fan, Chan, Yang and Jang (2017): a vector product network whose vectors are a spectrogram's colours."""

    config: CvpnnConfig

    def __init__(self, config: CvpnnConfig) -> None:
        super().__init__(config, VectorProductLinear, config.bins)

    def encode(self, values: Tensor) -> Tensor:
        """Map (batch, frames, bins) values in [0, 1] to (3, batch, frames, bins) colours."""
        return to_colour(values, self.config.colour_knee)

    def decode(self, outputs: Tensor) -> Tensor:
        """Map (3, ...) colours back to values."""
        return from_colour(outputs, self.config.colour_knee)
