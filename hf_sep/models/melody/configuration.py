"""The settings that every melody model has."""

from huggingface_hub.dataclasses import strict

from hf_sep.catalog import MELODY
from hf_sep.models.base import AudioConfig


@strict
class MelodyConfig(AudioConfig):
    """
    Args:
        sampling_rate: The rate at which the network works, in Hz.
        num_channels: 1 or 2.
        hop_length: The step between frames, in samples. Frame k is centred on sample k * hop_length.
        lowest_midi: The pitch of the first bin.
        bins_per_semitone: How close the bins lie.
        pitch_count: How many there are.
        smoothed: Follow the likeliest path through the bins, and refine it between them. Else take each frame's best.
        voicing_at_pitch: The confidence is that someone sings at the pitch found, rather than at any.
        window_seconds: The longest piece of a song that the network gets at once.
        context_seconds: Further audio on both sides of a piece, which the network hears but need not label.
    """

    task: str = MELODY
    sampling_rate: int = 16000
    num_channels: int = 1
    hop_length: int = 320
    lowest_midi: float | int = 32
    bins_per_semitone: float | int = 3
    pitch_count: int = 174
    smoothed: bool = True
    voicing_at_pitch: bool = False
    window_seconds: float | int = 12.0
    context_seconds: float | int = 0.4
