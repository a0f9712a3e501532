"""The settings that every separator has."""

from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.models.base import AudioConfig


@strict
class SeparationConfig(AudioConfig):
    """
    Args:
        sampling_rate: The rate at which the network works, in Hz.
        num_channels: 1 or 2.
        stems: The names of the outputs. The last one takes whatever the others leave of the input.
        window_seconds: The longest piece of a song that the network gets at once.
        overlap_seconds: What one piece shares with the next. Overlapping results are averaged.
        context_seconds: Further audio on both sides of a piece, which the network hears but need not separate.
    """

    stems: list[str] | tuple[str, ...] = ("vocals", "accompaniment")
    window_seconds: float | int = 12.0
    overlap_seconds: float | int = 0.75
    context_seconds: float | int = 0.0

    @property
    def context_samples(self) -> int:
        return round(self.context_seconds * self.sampling_rate)


@strict
class SpectralSeparationConfig(SeparationConfig):
    """
    Args:
        fft_size: The length of an STFT frame, in samples.
        hop_length: The step between frames: a half, a third, a quarter... of `fft_size`.
    """

    fft_size: int = 4096
    hop_length: int = 1024

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        if not 0 < self.hop_length < self.fft_size or self.fft_size % self.hop_length or self.fft_size % 2:
            raise ValueError("fft_size must be even, and two or more whole times hop_length")


@strict
class ConvertedConfig(SeparationConfig):
    """For architectures whose weights come from other projects. Being settings, these stay with every later copy.

    Args:
        source: Where the weights came from.
        source_licence: Their terms.
    """

    source: str = ""
    source_licence: str = ""
