"""The settings of the Dense-UNet. The defaults are the paper's."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.unet import UNetConfig


@strict
class DenseUNetConfig(UNetConfig):
    model_type = "dense_unet"

    # 130 frames come out: of the sizes that the network allows, the nearest to the paper's 128.
    window_seconds: float | int = 2.0
    overlap_seconds: float | int = 1.5
