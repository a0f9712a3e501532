"""The settings of the Dense-UNet. The defaults are the paper's."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.unet import UNetConfig


@strict
class DenseUNetConfig(UNetConfig):
    """The settings of `DenseUNetModel`. The defaults are the paper's."""

    model_type = "dense_unet"

    # This gives 130 frames. Of the sizes that the network allows, that is the nearest to the paper's 128.
    window_seconds: float | int = 2.0
    overlap_seconds: float | int = 1.5
