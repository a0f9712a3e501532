"""The settings of `melody-fast`."""

from dataclasses import field
from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.tasks.melody.modeling import MelodyConfig


@strict
class MelodyFastConfig(MelodyConfig):
    """
    Args:
        fft_size: The length of an STFT frame, in samples.
        separator: The settings of the `vocals_fast` network that listens first.
            A recipe's `model.parts.separator` fills them in. Empty for none.
        separator_stride: It hears only every so many frames, and its masks are interpolated between them.
        narrow_separator: Of an adopted separator, only the part that reads single bins is kept.
        separator_loss_weight: Above 0, it goes on learning, and the error of its masks counts this much.
            It is not saved: fine-tuning on songs without stems would teach the separator to keep everything.
        width: The channels at each frame and candidate pitch.
        kernels: The convolutions there, as [frames, pitches].
        context_width: The channels of a coarser network that looks further, after the first of them. 0 for none.
        lstm_size: The units in each direction of the LSTM that decides on voicing and onsets.
    """

    model_type = "melody_fast"

    sampling_rate: int = 44100
    num_channels: int = 2
    hop_length: int = 1024
    fft_size: int = 4096
    separator: dict[str, Any] = field(default_factory=dict)
    separator_stride: int = 1
    narrow_separator: bool = False
    separator_loss_weight: float | int = 0
    width: int = 32
    kernels: list[list[int]] | tuple[tuple[int, int], ...] = ((3, 3), (3, 3), (5, 1), (1, 5))
    context_width: int = 0
    lstm_size: int = 64

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        if self.num_channels != 2 or self.bins_per_semitone != 3 or self.fft_size < 1024:
            raise ValueError("melody_fast takes two channels, three bins a semitone, and an fft_size of 1024 or more")
        if self.separator_stride < 1:
            raise ValueError("separator_stride must be 1 or more")
        if not self.kernels or any(len(kernel) != 2 or not kernel[0] * kernel[1] % 2 for kernel in self.kernels):
            raise ValueError("kernels must be one or more pairs of odd numbers")
        if self.context_width and self.pitch_count % 3:
            raise ValueError("with a context_width, pitch_count must be a whole number of semitones")

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if key != "separator_loss_weight"}
