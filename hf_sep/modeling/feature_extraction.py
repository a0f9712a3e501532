"""Turns audio of any rate and channel count into a model's input."""

import os
from typing import Any, Self

import numpy as np
from transformers import BatchFeature, FeatureExtractionMixin

from hf_sep.audio import Audio
from hf_sep.audio.arrays import AudioArray
from hf_sep.audio.resample import resample
from hf_sep.modeling import shim
from hf_sep.modeling.base import AudioConfig


class AudioFeatureExtractor(FeatureExtractionMixin):
    """Resamples audio to a model's rate, and gives it the model's channels. It never changes the level.

    Args:
        sampling_rate: The model's sample rate, in Hz.
        num_channels: The model's number of channels.
    """

    model_input_names = ("input_values",)

    def __init__(self, sampling_rate: int = 44100, num_channels: int = 2, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.sampling_rate = sampling_rate
        self.num_channels = num_channels

    @classmethod
    def from_config(cls, config: AudioConfig) -> Self:
        """Return the feature extractor for a model with this config."""
        return cls(config.sampling_rate, config.num_channels)

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = "AutoFeatureExtractor") -> None:
        """Do nothing, since saving would otherwise copy this source file into the folder."""

    def to_dict(self) -> dict[str, Any]:
        """Return the settings, with the entry through which `trust_remote_code=True` finds the class."""
        return super().to_dict() | {"auto_map": {"AutoFeatureExtractor": shim.reference(type(self).__name__)}}

    def save_pretrained(self, save_directory: str | os.PathLike[str], *args: Any, **kwargs: Any) -> Any:
        """Save the settings as in transformers, with the file that leads remote code to this package."""
        shim.write_shim(save_directory)
        return super().save_pretrained(save_directory, *args, **kwargs)

    def __call__(self, audio: Any, sampling_rate: int, return_tensors: str = "pt") -> BatchFeature:
        """Turn one clip, or a list of clips, into a model's input.

        Args:
            audio: An array shaped (samples,), (channels, samples) or (samples, channels), or a list of these.
            sampling_rate: The audio's own sample rate, in Hz.
            return_tensors: "pt" for torch, or "np" for numpy.

        Returns:
            `input_values`, shaped (batch, channels, samples). Shorter clips are padded with silence.
        """
        is_batch = isinstance(audio, list | tuple) and len(audio) > 0 and not np.isscalar(audio[0])
        arrays = [AudioArray(values, sampling_rate) for values in (audio if is_batch else [audio])]
        clips = [self._fit_channels(resample(a.audio, a.rate, self.sampling_rate)) for a in arrays]
        longest = max(clip.shape[1] for clip in clips)
        batch = np.stack([np.pad(clip, ((0, 0), (0, longest - clip.shape[1]))) for clip in clips])
        return BatchFeature({"input_values": batch}, tensor_type=return_tensors)

    def _fit_channels(self, audio: Audio) -> Audio:
        raise NotImplementedError
