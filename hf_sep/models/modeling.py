"""The base classes of all separators. An architecture supplies the network and its loss."""

import os
from dataclasses import dataclass
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from transformers import PreTrainedModel
from transformers.utils import ModelOutput

from hf_sep.catalog import BUILT_IN_MODELS
from hf_sep.errors import ModelError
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


class SeparationModel(PreTrainedModel):
    config: SeparationConfig
    config_class: type[SeparationConfig]
    main_input_name = "input_values"
    input_modalities = "audio"

    def estimate(self, mixture: Tensor) -> Tensor:
        """(batch, channels, samples) to (batch, stems, channels, samples). The last stem may be left out."""
        raise NotImplementedError

    def training_loss(self, mixture: Tensor, stems: Tensor) -> Tensor:
        """A scalar, averaged over the batch; by default the waveforms' L1 error. `stems` are the true ones."""
        return F.l1_loss(self._all_stems(mixture), stems)

    # No **kwargs here: with them, Trainer stops dividing the loss by the accumulation steps.
    def forward(self, input_values: Tensor, labels: Tensor | None = None) -> SeparationOutput:
        """Separate (batch, channels, samples) audio at the model's rate, in one piece."""
        if input_values.ndim != 3 or input_values.shape[1] != self.config.num_channels:
            shape = tuple(input_values.shape)
            raise ValueError(f"input_values must be (batch, {self.config.num_channels}, samples), not {shape}")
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

    def _init_weights(self, module: nn.Module) -> None:
        """Keep each layer's own initialisation, which transformers would overwrite with small noise."""

    @classmethod
    def from_pretrained(cls, pretrained_model_name_or_path: Any, *args: Any, **kwargs: Any) -> Any:
        """As in transformers, but built-in names work too, weights load in float32 however they were stored,
        and one that is missing or does not fit is an error.
        """
        source = pretrained_model_name_or_path
        if isinstance(source, str) and source in BUILT_IN_MODELS:
            source = BUILT_IN_MODELS[source].folder
        for key in ("dtype", "torch_dtype"):
            if kwargs.pop(key, None) not in (None, "auto", "float32", torch.float32):
                raise ValueError("separators keep their weights in float32; use torch.autocast for lower precision")
        wants_report = kwargs.get("output_loading_info", False)
        kwargs |= {"dtype": torch.float32, "output_loading_info": True, "ignore_mismatched_sizes": True}
        loaded: Any = super().from_pretrained(source, *args, **kwargs)
        model, report = loaded
        # `_init_weights` does nothing, so a weight that was not loaded would be uninitialised memory.
        for kind in ("missing", "mismatched", "unexpected"):
            if keys := sorted(key if isinstance(key, str) else key[0] for key in report[f"{kind}_keys"]):
                raise ModelError(f"{source}: the weights do not fit the config ({len(keys)} {kind}, such as {keys[0]})")
        return (model, report) if wants_report else model

    def save_pretrained(self, save_directory: str | os.PathLike[str], *args: Any, **kwargs: Any) -> None:
        """As in transformers, plus the feature extractor, so that the folder loads anywhere."""
        if self.should_save_on_this_rank(kwargs.get("is_main_process", True)):
            SeparationFeatureExtractor.from_config(self.config).save_pretrained(save_directory)
        super().save_pretrained(save_directory, *args, **kwargs)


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
