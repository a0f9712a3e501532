"""Training examples for separators."""

import functools
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from hf_sep.data.remix.settings import MixingSettings
from hf_sep.modeling.base import AudioModel
from hf_sep.tasks.base.examples import CPU, Examples
from hf_sep.tasks.separation.spec import SeparationSpec


class SeparationExamples(Examples):
    """Makes remixes whose labels are their stems."""

    def __call__(self, indices: Sequence[int], device: torch.device = CPU) -> dict[str, Tensor]:
        """Return (batch, channels, samples) mixtures, and their (batch, stems, channels, samples) stems as `labels`."""
        stems = self._remixer.remix(indices, device).stems
        return {"input_values": functools.reduce(torch.add, stems.unbind(1)), "labels": stems}

    @classmethod
    def check(cls, model: AudioModel, settings: MixingSettings) -> None:
        SeparationSpec.from_config(model.config.to_dict(), "model.config")

    @classmethod
    def stems(cls, config: Any) -> tuple[str, ...]:
        return tuple(config.stems)
