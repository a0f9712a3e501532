"""The model class of WVPNN."""

from torch import Tensor

from hf_sep.models.magnitude.framewise import FramewiseModel
from hf_sep.models.wvpnn.configuration_wvpnn import WvpnnConfig
from hf_sep.nn.vector_product import VectorProductLinear, neighbouring_frames


class WvpnnModel(FramewiseModel):
    """WVPNN, of Fan, Chan, Yang and Jang (2017): a vector product network whose vectors span three frames."""

    config: WvpnnConfig

    def __init__(self, config: WvpnnConfig) -> None:
        super().__init__(config, VectorProductLinear, config.bins)

    def encode(self, values: Tensor) -> Tensor:
        """Map (batch, frames, bins) to (3, batch, frames, bins): the previous, the present and the next frame."""
        return neighbouring_frames(values, 3)

    def decode(self, outputs: Tensor) -> Tensor:
        """Return the present frame's component of (3, ...) vectors."""
        return outputs[1]
