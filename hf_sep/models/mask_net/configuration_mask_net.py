"""The settings of `mask-net`. The defaults are the paper's 5 by 341."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.base import MagnitudeConfig


@strict
class MaskNetConfig(MagnitudeConfig):
    """The settings of `MaskNetModel`. The defaults are the paper's grid of 5 by 341 cells.

    Args:
        block_frames: The number of frames that the network sees at once.
        time_cells: The number of cells that those frames are averaged down to.
        bands: The number of bands that the bins are averaged down to.
        band_spacing: "linear" or "mel".
        overlapping: Whether neighbouring cells overlap.
        hidden_size: The hidden layer's width. The paper's is `time_cells * bands`.
    """

    model_type = "mask_net"

    sampling_rate: int = 44100
    fft_size: int = 2048
    hop_length: int = 512
    magnitude_exponent: float | int = 0.3
    block_frames: int = 20
    time_cells: int = 5
    bands: int = 341
    band_spacing: str = "linear"
    overlapping: bool = False
    hidden_size: int = 1705
