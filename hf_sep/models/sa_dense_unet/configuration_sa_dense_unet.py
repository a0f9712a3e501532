"""The settings of the self-attention Dense-UNet. The defaults are the paper's."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.unet import UNetConfig


@strict
class SaDenseUNetConfig(UNetConfig):
    """The settings of `SaDenseUNetModel`. The defaults are the paper's.

    Args:
        key_channels: The number of channels that queries and keys are made from. The paper calls it C'.
        key_size: The length of a query or a key. The paper calls it E.
        score_limit: Above 0, attention scores are cosines times this. 0 gives the paper's plain dot products.
    """

    model_type = "sa_dense_unet"

    key_channels: int = 5
    key_size: int = 20
    score_limit: float | int = 0
    window_seconds: float | int = 19.92  # This gives 1250 frames.
    overlap_seconds: float | int = 14.94
