"""The base classes of all separators. An architecture supplies the network and its loss."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor
from transformers.utils import ModelOutput

from hf_sep.models.base import AudioModel
from hf_sep.models.configuration import SeparationConfig, SpectralSeparationConfig
from hf_sep.models.feature_extraction import SeparationFeatureExtractor
from hf_sep.nn.stft import istft, stft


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

    def estimate_spectra(self, spectrum: Tensor) -> Tensor:
        """(batch, channels, frames, bins, 2) to (batch, stems, channels, frames, bins, 2)."""
        raise NotImplementedError

    def spectrum(self, audio: Tensor) -> Tensor:
        return stft(audio, self.config.fft_size, self.config.hop_length)

    def estimate(self, mixture: Tensor) -> Tensor:
        return istft(self.estimate_spectra(self.spectrum(mixture)), self.config.hop_length, mixture.shape[-1])
