"""The settings that both RoFormers have."""

from huggingface_hub.dataclasses import strict

from hf_sep.tasks.separation.modeling import ConvertedConfig


@strict
class RoformerConfig(ConvertedConfig):
    """
    Args:
        fft_size: The length of an STFT frame, in samples.
        hop_length: The step between frames.
        hidden_size: The width of each band's features.
        depth: The pairs of a transformer over time and one over bands.
        time_layers: The layers in each of the former.
        band_layers: The layers in each of the latter.
        attention_heads: The heads in each layer.
        head_size: Their width.
        masked_stems: How many stems have a mask: all, or all but the last.
        mask_layers: The hidden layers of the network that gives a band's mask.
        mask_expansion: Their width, as a multiple of `hidden_size`.
        allow_bf16: Separate in bfloat16 on hardware that has it.
    """

    window_seconds: float | int = 8.0
    overlap_seconds: float | int = 2.0
    fft_size: int = 2048
    hop_length: int = 441
    hidden_size: int = 512
    depth: int = 12
    time_layers: int = 1
    band_layers: int = 1
    attention_heads: int = 8
    head_size: int = 64
    masked_stems: int = 1
    mask_layers: int = 1
    mask_expansion: int = 4
    allow_bf16: bool = False
