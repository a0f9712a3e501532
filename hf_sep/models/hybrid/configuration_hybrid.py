"""The settings of the hybrid. The defaults are the paper's."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.base import MagnitudeConfig


@strict
class HybridConfig(MagnitudeConfig):
    """The settings of `HybridModel`. The defaults are the paper's.

    Args:
        conv_channels: The number of filters in each convolution layer.
        dense_units: The number of units in each dense layer.
        recurrent_layers: The number of LSTM layers.
        recurrent_units: The number of units in each LSTM layer.
    """

    model_type = "hybrid"

    conv_channels: list[int] | tuple[int, ...] = (512, 256, 128)
    dense_units: list[int] | tuple[int, ...] = (1024, 128, 256, 512)
    recurrent_layers: int = 3
    recurrent_units: int = 256
