"""The settings that every separator has."""

from dataclasses import dataclass
from typing import Any

import torch
import torch.nn.functional as F
from huggingface_hub.dataclasses import strict
from torch import Tensor
from transformers.utils import ModelOutput

from hf_sep.audio import Audio
from hf_sep.audio.channels import with_channels
from hf_sep.modeling.base import AudioConfig, AudioModel, OnnxSignature
from hf_sep.modeling.feature_extraction import AudioFeatureExtractor
from hf_sep.nn.stft import istft, stft
from hf_sep.tasks.separation.spec import SeparationSpec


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
    _remote_pipeline = "source-separation", "AudioToAudioPipeline"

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


class SeparationFeatureExtractor(AudioFeatureExtractor):
    def _fit_channels(self, audio: Audio) -> Audio:
        return with_channels(audio, self.num_channels)


@dataclass
class SeparationOutput(ModelOutput):
    """
    Args:
        loss: Present when labels were given.
        audio_values: (batch, stems, channels, samples). Left out of a training step, which has no use for it.
    """

    loss: Tensor | None = None
    audio_values: Tensor | None = None


class SeparationModel(AudioModel):
    config: SeparationConfig
    config_class: type[SeparationConfig]

    def estimate(self, mixture: Tensor) -> Tensor:
        """(batch, channels, samples) to (batch, stems, channels, samples). The last stem may be left out."""
        raise NotImplementedError

    def leading_stems(self, mixture: Tensor, count: int) -> Tensor:
        """The first `count` stems. An architecture may save the work on the others."""
        return self.estimate(mixture)[:, :count]

    def window_outputs(self, windows: Tensor, spec: SeparationSpec) -> list[Tensor]:
        """Return all of the spec's stems but the last, as one (batch, stems, channels, samples) tensor."""
        return [self.leading_stems(windows, len(spec.stems) - 1)]

    def training_loss(self, mixture: Tensor, stems: Tensor) -> Tensor:
        """A scalar, averaged over the batch; by default the waveforms' L1 error. `stems` are the true ones.

        If they are fewer than the model's, the last of them is the sum of the rest.
        """
        found, last = self._all_stems(mixture), stems.shape[1] - 1
        return F.l1_loss(torch.cat([found[:, :last], found[:, last:].sum(1, keepdim=True)], 1), stems)

    # No **kwargs here: with them, Trainer stops dividing the loss by the accumulation steps.
    def forward(self, input_values: Tensor, labels: Tensor | None = None) -> SeparationOutput:
        """Separate (batch, channels, samples) audio at the model's rate, in one piece."""
        self._check_input(input_values)
        loss = None if labels is None else self.training_loss(input_values, labels)
        if self.training and loss is not None:
            return SeparationOutput(loss=loss)
        return SeparationOutput(loss=loss, audio_values=self._all_stems(input_values))

    def _all_stems(self, mixture: Tensor) -> Tensor:
        context = self.config.context_samples
        stems = self.estimate(F.pad(mixture, (context, context)))[..., context : context + mixture.shape[-1]]
        if stems.shape[1] < len(self.config.stems):
            stems = torch.cat([stems, mixture[:, None] - stems.sum(1, keepdim=True)], dim=1)
        return stems

    def feature_extractor(self) -> SeparationFeatureExtractor:
        return SeparationFeatureExtractor.from_config(self.config)


class SpectralSeparationModel(SeparationModel):
    """A separator that works between an STFT and its inverse. That middle part is what goes into an ONNX file."""

    config: SpectralSeparationConfig
    # A good separator finds next to no voice in the noise that its export is checked on, and that is mostly rounding.
    onnx_signature = OnnxSignature("spectrum", {"stem_spectra": 3}, noise_floor=1e-6)

    def estimate_spectra(self, spectrum: Tensor) -> Tensor:
        """(batch, channels, frames, bins, 2) to (batch, stems, channels, frames, bins, 2)."""
        raise NotImplementedError

    def onnx_forward(self, values: Tensor) -> list[Tensor]:
        return [self.estimate_spectra(values)]

    def spectrum(self, audio: Tensor) -> Tensor:
        return stft(audio, self.config.fft_size, self.config.hop_length)

    def estimate(self, mixture: Tensor) -> Tensor:
        return istft(self.estimate_spectra(self.spectrum(mixture)), self.config.hop_length, mixture.shape[-1])
