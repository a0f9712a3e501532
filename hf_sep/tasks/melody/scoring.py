"""Melody scores for one clip, and over all clips."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import datasets
import numpy as np

from hf_sep.audio import Audio
from hf_sep.data.annotations import Annotation, read_annotation
from hf_sep.data.melody_columns import annotation_of
from hf_sep.data.schema import ACCOMPANIMENT, read_clip
from hf_sep.errors import DataError
from hf_sep.registry.catalog import MELODY
from hf_sep.tasks import ESTIMATES
from hf_sep.tasks.melody.api import MelodyExtractor
from hf_sep.tasks.melody.contour import Melody
from hf_sep.tasks.melody.metrics import curve_scores, note_scores, silence

MelodyEstimator = Callable[[str, Audio, int], Annotation]  # From a clip's name, its audio and its rate.


@dataclass(frozen=True)
class MelodyProtocol:
    vocal_db: float | None = None
    only: str | None = None  # Play this stem alone. For the accompaniment, the right answer is silence.


def as_annotation(melody: Melody, with_notes: bool = True) -> Annotation:
    """mir_eval takes a negative frequency as "nobody sings, but if someone did, then at this pitch"."""
    signed = np.where(melody.frequencies > 0, melody.pitch_guess, -melody.pitch_guess)
    notes = [(note.start, note.end, note.midi + note.cents / 100) for note in melody.notes] if with_notes else []
    return Annotation(melody.times, signed, np.array(notes).reshape(-1, 3))


def from_model(extractor: MelodyExtractor) -> MelodyEstimator:
    return lambda name, audio, rate: as_annotation(extractor(audio, rate))


def from_folder(root: Path, split: str) -> MelodyEstimator:
    """`root/<clip>/melody.csv` and `notes.csv`, as `hf-sep melody` writes them, or `root/<clip>.csv`."""
    if not root.is_dir():
        raise DataError(f"{root}: no such folder")

    def estimate(name: str, audio: Audio, rate: int) -> Annotation:
        names = [f"{name}/melody.csv", f"{name}/notes.csv", *(name + suffix for suffix in (".csv", ".txt", ".tsv"))]
        paths = [path for folder in (root, root / split) for each in names if (path := folder / each).is_file()]
        if not paths:
            raise DataError(f"{root / name}: no estimate for this clip; it needs {name}/melody.csv or {name}.csv")
        found = list(map(read_annotation, paths))
        curve = next((each for each in found if each.notes is None), Annotation())
        return Annotation(curve.times, curve.frequencies, next((e.notes for e in found if e.notes is not None), None))

    return estimate


def score_melodies(
    corpus: datasets.Dataset, estimator: MelodyEstimator, protocol: MelodyProtocol
) -> Iterator[dict[str, Any]]:
    """Clips without an annotation, or without the stem that is to play alone, are passed over."""
    for row in corpus:
        reference = annotation_of(row)
        if protocol.only != ACCOMPANIMENT and not len(reference.times) and reference.notes is None:
            continue
        clip = read_clip(row)
        if protocol.only and protocol.only not in clip.stems:
            continue
        if protocol.vocal_db is not None:
            clip = clip.remixed(protocol.vocal_db)
        audio = clip.stems[protocol.only] if protocol.only else clip.both_stems().sum(axis=0)
        seconds, estimate = audio.shape[1] / clip.rate, estimator(clip.name, audio, clip.rate)
        if protocol.only == ACCOMPANIMENT:
            reference = silence(seconds)
        scores = curve_scores(reference, estimate) | note_scores(reference, estimate)
        yield {"name": clip.name, "seconds": seconds, "scores": {ESTIMATES: {MELODY: scores}}}


def overall_melody_scores(clips: Sequence[dict[str, Any]]) -> dict[str, dict[str, dict[str, Any]]]:
    """Each score's mean over the clips that define it."""
    tables = [clip["scores"][ESTIMATES][MELODY] for clip in clips]
    overall: dict[str, Any] = {}
    for metric in tables[0]:
        if values := [table[metric] for table in tables if table[metric] is not None]:
            overall |= {metric: statistics.fmean(values), f"{metric}_clips": len(values)}
    return {ESTIMATES: {MELODY: overall}}
