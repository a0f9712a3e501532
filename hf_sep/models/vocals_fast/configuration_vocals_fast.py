"""The settings of `vocals-fast`, and of larger models of its architecture."""

from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.tasks.separation.modeling import SpectralSeparationConfig


@strict
class VocalsFastConfig(SpectralSeparationConfig):
    """The settings of `VocalsFastModel`.

    Args:
        band_counts: The number of bands of each width, from the lowest up. No voice is found above the last band.
        band_widths: Those widths, in STFT bins. The first must be 1, since pitch and phase are read from those bands.
        fold: The number of neighbouring bands that share one position of the U-Net, as channels.
        widths: The U-Net's channels at its four levels. Each level has half the positions of the one before.
        lstm_size: The number of units in each direction of the LSTMs at the coarsest level.
        dual_path_layers: The number of pairs of those LSTMs. One of each pair runs over time, and one over frequency.
        attention_heads: The number of heads in the decoder's attention to similar frames, or 0 for no attention.
        pitch_width: The number of channels in the pitch network.
        pitch_count: The number of its candidate pitches, which lie a third of a semitone apart.
        lowest_pitch: The lowest of them, in Hz.
        pitch_loss_weight: The weight of the auxiliary loss for following the clean voice's pitch.
        neighbour_taps: Whether a deep filter adds to each single bin of the masked mid a share of its two neighbours.
        gated_taps: Whether that filter fades out as a bin's mask nears 1, so that a voice alone passes unchanged.
        waveform_loss_share: The share of the loss that is the voice's error after the inverse STFT, from 0 to 1.
    """

    model_type = "vocals_fast"

    window_seconds: float | int = 6.0  # Longer ones score no better, and outgrow the caches.
    overlap_seconds: float | int = 0.2
    band_counts: list[int] | tuple[int, ...] = (384, 96, 32)
    band_widths: list[int] | tuple[int, ...] = (1, 4, 40)
    fold: int = 4
    widths: list[int] | tuple[int, ...] = (32, 48, 64, 96)
    lstm_size: int = 64
    dual_path_layers: int = 1
    attention_heads: int = 0
    pitch_width: int = 16
    pitch_count: int = 144
    lowest_pitch: float | int = 70.0
    pitch_loss_weight: float | int = 0.1
    neighbour_taps: bool = False
    gated_taps: bool = False
    waveform_loss_share: float | int = 0.0

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        bins = sum(count * width for count, width in zip(self.band_counts, self.band_widths, strict=True))
        if bins > self.fft_size // 2 or self.band_widths[0] != 1:
            raise ValueError("the bands must start at width 1, and cover at most fft_size / 2 bins")
        if len(self.widths) != 4 or sum(self.band_counts) % (8 * self.fold):
            raise ValueError("there must be four widths, and the number of bands must be a multiple of 8 * fold")
        if self.dual_path_layers < 1:
            raise ValueError("dual_path_layers must be 1 or more")
        if self.attention_heads and any(width % (2 * self.attention_heads) for width in self.widths[1:3]):
            raise ValueError("the second and third width must be multiples of 2 * attention_heads")
        if not 0 <= self.waveform_loss_share <= 1:
            raise ValueError("waveform_loss_share must be between 0 and 1")
        if self.neighbour_taps and not self.waveform_loss_share:
            raise ValueError("with neighbour_taps, waveform_loss_share must be above 0: they learn from nothing else")
        if self.num_channels != 2 or len(self.stems) != 2:
            raise ValueError("vocals_fast takes two channels and gives two stems")
