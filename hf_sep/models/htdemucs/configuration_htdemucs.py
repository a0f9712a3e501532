"""The settings of HTDemucs. The defaults are those of the released `htdemucs`."""

from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.tasks.separation.modeling import ConvertedConfig


@strict
class HTDemucsConfig(ConvertedConfig):
    """The settings of `HTDemucsModel`. The defaults are those of the released `htdemucs`.

    Args:
        fft_size: The length of an STFT frame, in samples. The hop is a quarter of it.
        channels: The number of channels at the first of the four levels. Each level doubles it.
        transformer_size: The transformer's width, or 0 for the width of the last level.
        transformer_layers: The number of its layers. Every second one attends to the other branch.
        attention_heads: The number of heads in each layer.
        refined_decoder: Whether the decoder has dilated residual convolutions (DConv), as the encoder does.
        specialists: Whether each stem has a network of its own, as in `htdemucs-ft`.
        allow_bf16: Whether to separate in bfloat16 on hardware that has it.
    """

    model_type = "htdemucs"

    stems: list[str] | tuple[str, ...] = ("vocals", "drums", "bass", "other")
    window_seconds: float | int = 7.8
    overlap_seconds: float | int = 0.6
    fft_size: int = 4096
    channels: int = 48
    transformer_size: int = 512
    transformer_layers: int = 5
    attention_heads: int = 8
    refined_decoder: bool = True
    specialists: bool = False
    allow_bf16: bool = True

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        if self.fft_size % 2048 or self.channels < 8:
            raise ValueError("fft_size must be a multiple of 2048, and channels 8 or more")
        if (self.transformer_size or 8 * self.channels) % (4 * self.attention_heads):
            raise ValueError("the transformer's width must be a multiple of 4 * attention_heads")
