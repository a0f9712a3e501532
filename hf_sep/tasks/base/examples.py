"""The interface through which a task turns remixes into training examples."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import datasets
import torch
from torch import Tensor

from hf_sep.data.remix.excerpts import WeightedPool
from hf_sep.data.remix.pool import ClipPool
from hf_sep.data.remix.remixer import Remixer
from hf_sep.data.remix.settings import MixingSettings
from hf_sep.data.schema import STEMS
from hf_sep.modeling.base import AudioModel

CPU = torch.device("cpu")


class Examples(ABC):
    """Makes batches of training examples for a model. Example i depends on the seed and on i alone.

    Args:
        pools: The decoded training clips, from `open_pool`.
        settings: The recipe's `[mixing]` table.
        config: The config of the model that is trained.
        seed: The run's seed.
        extra_inputs: The model's `extra_training_inputs`.
        stems: The stems to mix, if they are not those of `stems(config)`.

    Attributes:
        needs_backing: Whether the training data must hold more than voices.
    """

    needs_backing: ClassVar[bool] = True

    def __init__(
        self,
        pools: Sequence[WeightedPool],
        settings: MixingSettings,
        config: Any,
        seed: int,
        extra_inputs: Sequence[str] = (),
        stems: Sequence[str] = (),
    ) -> None:
        rate, channels = config.sampling_rate, config.num_channels
        self._remixer = Remixer(pools, settings, rate, channels, seed, stems or self.stems(config), self.needs_backing)
        self._settings, self._config, self._extra_inputs = settings, config, extra_inputs

    @abstractmethod
    def __call__(self, indices: Sequence[int], device: torch.device = CPU) -> dict[str, Tensor]:
        """Return the examples with these numbers, as the keyword arguments of the model's `forward`."""

    @classmethod
    @abstractmethod
    def check(cls, model: AudioModel, settings: MixingSettings) -> None:
        """Raise a `TrainingError` if this model cannot be trained with these settings."""

    @classmethod
    def stems(cls, config: Any) -> tuple[str, ...]:
        """Return the stems that are mixed for a model with this config."""
        return STEMS

    @classmethod
    def open_pool(
        cls, corpus: datasets.Dataset, cache_folder: Path, settings: MixingSettings, stems: Sequence[str]
    ) -> ClipPool:
        """Decode a corpus into a pool that examples can be drawn from."""
        return ClipPool(corpus, cache_folder, settings.join_clips, stems)

    @classmethod
    def label(cls, corpus: datasets.Dataset, model: str) -> datasets.Dataset:
        """Fill in missing annotations with the model that a source's `label_with` names, if the task uses any."""
        return corpus
