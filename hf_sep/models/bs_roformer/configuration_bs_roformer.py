"""The settings of the band-split RoFormer. The defaults are those of the best-known checkpoints."""

from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.models.roformer.configuration import RoformerConfig


@strict
class BsRoformerConfig(RoformerConfig):
    """The settings of `BsRoformerModel`. The defaults are those of the best-known checkpoints.

    Args:
        band_widths: The number of STFT bins in each band, from the lowest band up.
    """

    model_type = "bs_roformer"

    band_widths: list[int] | tuple[int, ...] = (*[2] * 24, *[4] * 12, *[12] * 8, *[24] * 8, *[48] * 8, 128, 129)

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        if sum(self.band_widths) != self.fft_size // 2 + 1 or min(self.band_widths) < 1:
            raise ValueError("the bands must cover the fft_size / 2 + 1 bins")
