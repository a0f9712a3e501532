"""The settings of `melody-fast`."""

from dataclasses import field
from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.tasks.melody.modeling import MelodyConfig


@strict
class MelodyFastConfig(MelodyConfig):
    """The settings of `MelodyFastModel`.

    Args:
        fft_size: The length of an STFT frame, in samples.
        separator: The settings of the `vocals_fast` network that runs first, or empty for none. A recipe's
            `model.parts.separator` fills them in.
        separator_stride: The separator runs on every nth frame, and its masks are interpolated between those.
        narrow_separator: Whether `init_from` keeps only the part of a separator that reads single bins.
        separator_loss_weight: Above 0, the separator goes on learning, and its masks' error has this weight. It is not
            saved, since fine-tuning on songs without stems would teach the separator to keep everything.
        width: The number of channels at each frame and candidate pitch.
        kernels: The size of each convolution over those, as [frames, pitches].
        context_width: The number of channels in a coarser, dilated network after the first convolution, or 0 for none.
        lstm_size: The number of units in each direction of the LSTM that decides on voicing and onsets.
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
        """Return the settings that are saved, which leave out `separator_loss_weight`."""
        return {key: value for key, value in super().to_dict().items() if key != "separator_loss_weight"}
