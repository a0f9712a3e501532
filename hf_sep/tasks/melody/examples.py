"""Training examples for melody models."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import datasets
import numpy as np
import torch
from torch import Tensor

from hf_sep import __version__
from hf_sep.audio.pitch import Curve, pitch_at
from hf_sep.data.annotations import Annotation
from hf_sep.data.melody_columns import FEATURES, annotations_of, melody_cells, with_melodies
from hf_sep.data.remix.excerpts import Excerpt, WeightedPool
from hf_sep.data.remix.pool import ClipPool, cache_key
from hf_sep.data.remix.settings import MixingSettings
from hf_sep.data.remix.signals import on_device_of
from hf_sep.data.schema import VOCALS, read_clip
from hf_sep.errors import DataError, TrainingError
from hf_sep.modeling.base import AudioModel
from hf_sep.tasks.base.examples import CPU, Examples
from hf_sep.tasks.melody.api import MelodyExtractor

ONSET_SPREAD = 0.025  # An onset's label is a Gaussian with this standard deviation, in seconds.
UNKNOWN = -1.0
LABEL_CACHE = "hf_sep-labels"


class AnnotatedPool(ClipPool):
    """A pool with each clip's annotation. Voices without a pitch curve are never drawn from it."""

    def __init__(self, corpus: datasets.Dataset, cache_folder: Path) -> None:
        super().__init__(corpus, cache_folder)
        self.annotations = annotations_of(corpus)
        self._weights[VOCALS] *= [len(annotation.times) > 0 for annotation in self.annotations]


class MelodyExamples(Examples):
    """Makes remixes whose labels are the lead voice's pitch, moved along with every change to that voice."""

    needs_backing = False

    def __init__(self, pools: Sequence[WeightedPool], *arguments: Any) -> None:
        if not any(weighted.shares.get(VOCALS) and weighted.pool.holds(VOCALS) for weighted in pools):
            raise DataError("the training data holds no voice with a pitch curve")
        super().__init__(pools, *arguments)
        self._frames = np.arange(0, self._remixer.samples + 1, self._config.hop_length)

    def __call__(self, indices: Sequence[int], device: torch.device = CPU) -> dict[str, Tensor]:
        """Return the mixtures, (batch, frames) `labels` in Hz and `onsets`, and the `vocals` if the model asks."""
        remix = self._remixer.remix(indices, device)
        vocals = remix.stems[:, 0]
        frames = on_device_of(vocals, self._frames.clip(max=self._remixer.samples - 1), torch.long)
        by_frame = [remix.speeds[:, frames], (remix.speeds - 1).cumsum(1)[:, frames], vocals[..., frames].any(1)]
        rows = zip(remix.voices, *(values.cpu().numpy() for values in by_frame), strict=True)
        hertz, onsets = on_device_of(vocals, np.array([self._labels(*row) for row in rows])).unbind(1)
        batch = {"input_values": remix.stems.sum(1), "labels": hertz, "onsets": onsets}
        return batch | ({"vocals": vocals} if "vocals" in self._extra_inputs else {})

    @classmethod
    def check(cls, model: AudioModel, settings: MixingSettings) -> None:
        if settings.join_clips:
            raise TrainingError("mixing.join_clips is for separators only")

    @classmethod
    def open_pool(
        cls, corpus: datasets.Dataset, cache_folder: Path, settings: MixingSettings, stems: Sequence[str]
    ) -> ClipPool:
        return AnnotatedPool(corpus, cache_folder)

    @classmethod
    def label(cls, corpus: datasets.Dataset, model: str) -> datasets.Dataset:
        """Give a pitch curve to each voice that has none. The model hears the voice alone.

        The curves are kept in the cache of `datasets`, for other processes and later runs.
        """
        extractor, annotations = MelodyExtractor(model), annotations_of(corpus)

        def labelled(index: int) -> dict[str, Any]:
            own = annotations[index]
            if len(own.times) or VOCALS not in (clip := read_clip(corpus[index])).stems:
                return melody_cells(own)
            melody = extractor(clip.stems[VOCALS], clip.rate)
            return melody_cells(Annotation(melody.times, melody.frequencies, own.notes))

        key = cache_key(corpus, extractor.loaded.fingerprint, __version__)
        curves = datasets.Dataset.from_dict({"index": range(len(corpus))}).map(
            labelled,
            input_columns="index",
            remove_columns="index",
            features=datasets.Features(FEATURES),
            cache_file_name=str(Path(datasets.config.HF_DATASETS_CACHE, LABEL_CACHE, f"{key}.arrow")),
            new_fingerprint=key,
            desc="Labelling",
        )
        return with_melodies(corpus, annotations_of(curves))

    def _labels(self, voice: Excerpt, speeds: Curve, offsets: Curve, played: np.ndarray) -> tuple[Curve, Curve]:
        """Return one example's pitch and onsets, from how fast and how far ahead its voice plays in each frame."""
        places = voice.start + np.clip(
            (self._frames + offsets) * voice.samples / self._remixer.fft_size, 0, voice.samples
        )
        length = voice.pool.audio(VOCALS, voice.index).shape[1]
        if self._settings.loop_clips and length < voice.samples:
            places %= length
        times, annotation = places / voice.rate, cast(AnnotatedPool, voice.pool).annotations[voice.index]
        speeds, audible = speeds * 2 ** (voice.semitones / 12), played & (places < length)
        hertz = pitch_at(times, annotation.times, annotation.frequencies) * speeds * audible
        if annotation.notes is None:
            return hertz, np.full(len(times), UNKNOWN)
        distance = abs(times[:, None] - annotation.notes[:, 0]).min(axis=1, initial=np.inf) / speeds
        return hertz, np.exp(-0.5 * (distance / ONSET_SPREAD) ** 2) * audible
