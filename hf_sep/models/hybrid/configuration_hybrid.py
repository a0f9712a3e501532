"""The settings of the hybrid. The defaults are the paper's."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.base import MagnitudeConfig


@strict
class HybridConfig(MagnitudeConfig):
    """
    Args:
        conv_channels: The filters of each convolution layer. The list's length is the stage's depth.
        dense_units: The units of each dense layer, likewise.
        recurrent_layers: The depth of the LSTM stage.
        recurrent_units: Its width.
    """

    model_type = "hybrid"

    conv_channels: list[int] | tuple[int, ...] = (512, 256, 128)
    dense_units: list[int] | tuple[int, ...] = (1024, 128, 256, 512)
    recurrent_layers: int = 3
    recurrent_units: int = 256
