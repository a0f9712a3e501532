"""The settings of `melody-fast`."""

from dataclasses import field
from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.models.melody.configuration import MelodyConfig


@strict
class MelodyFastConfig(MelodyConfig):
    """
    Args:
        fft_size: The length of an STFT frame, in samples.
        separator: The settings of the `vocals_fast` network that listens first, and is not trained further.
            A recipe's `model.parts.separator` fills them in. Empty for none.
        separator_stride: It hears only every so many frames, and its masks are interpolated between them.
        width: The channels at each frame and candidate pitch.
        lstm_size: The units in each direction of the LSTM that decides on voicing and onsets.
    """

    model_type = "melody_fast"

    sampling_rate: int = 44100
    num_channels: int = 2
    hop_length: int = 1024
    fft_size: int = 4096
    separator: dict[str, Any] = field(default_factory=dict)
    separator_stride: int = 1
    width: int = 32
    lstm_size: int = 64

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        if self.num_channels != 2 or self.bins_per_semitone != 3 or self.fft_size < 1024:
            raise ValueError("melody_fast takes two channels, three bins a semitone, and an fft_size of 1024 or more")
        if self.separator_stride < 1:
            raise ValueError("separator_stride must be 1 or more")
