"""Scoring the model in training on held-out clips, through the same path that users' songs take."""

import statistics
from dataclasses import dataclass
from typing import Any, ClassVar

import datasets
from accelerate import PartialState
from accelerate.utils import gather_object

from hf_sep.audio import Audio
from hf_sep.data.melody_columns import annotation_of
from hf_sep.data.schema import VOCALS, Row, read_clip
from hf_sep.data.songs import clip_groups, join_clips
from hf_sep.errors import DataError
from hf_sep.evaluation.melody_scoring import as_annotation
from hf_sep.inference.melody_extractor import MelodyExtractor
from hf_sep.inference.separator import Separator
from hf_sep.melody.annotations import Annotation
from hf_sep.metrics.melody import curve_scores
from hf_sep.metrics.sdr import is_silent, sdr


@dataclass(frozen=True)
class Excerpt:
    corpus: str
    stems: Audio
    rate: int
    melody: Annotation


class Validation:
    """The middle `seconds` of each clip. Each process holds and scores its own share."""

    metric: ClassVar[str] = "sdr"
    needs: ClassVar[str] = "vocals that can be heard"

    def __init__(self, corpora: dict[str, datasets.Dataset], seconds: float, join_songs: bool) -> None:
        processes = PartialState()
        self._excerpts = []
        for name, corpus in corpora.items():
            groups = clip_groups(list(corpus["name"]), join_songs)
            for rows in groups[processes.process_index :: processes.num_processes]:
                if self._is_usable(excerpt := _middle(name, [corpus[row] for row in rows], seconds)):
                    self._excerpts.append(excerpt)
        if not sum(gather_object([len(self._excerpts)])):
            raise DataError(f"no validation clip has {self.needs}")

    def scores(self, model: Any) -> dict[str, float]:
        """The mean score on each corpus, and under the metric's own name the mean of those."""
        own = [(excerpt.corpus, self._score(model, excerpt)) for excerpt in self._excerpts]
        by_corpus: dict[str, list[float]] = {}
        for name, score in gather_object(own):
            by_corpus.setdefault(f"{self.metric}_{name}", []).append(score)
        means = {name: statistics.fmean(scores) for name, scores in by_corpus.items()}
        return {self.metric: statistics.fmean(means.values()), **means}

    def _is_usable(self, excerpt: Excerpt) -> bool:
        return not is_silent(excerpt.stems[0])

    def _score(self, model: Any, excerpt: Excerpt) -> float | None:
        return sdr(excerpt.stems[0], Separator(model)(excerpt.stems.sum(axis=0), excerpt.rate)[VOCALS])


class MelodyValidation(Validation):
    metric = "overall_accuracy"
    needs = "a pitch curve"

    def _is_usable(self, excerpt: Excerpt) -> bool:
        return len(excerpt.melody.times) > 1

    def _score(self, model: Any, excerpt: Excerpt) -> float | None:
        melody = MelodyExtractor(model)(excerpt.stems.sum(axis=0), excerpt.rate)
        return curve_scores(excerpt.melody, as_annotation(melody, with_notes=False))[self.metric]


def _middle(corpus: str, rows: list[Row], seconds: float) -> Excerpt:
    clip, melody = join_clips(list(map(read_clip, rows))), annotation_of(rows[0])
    stems, length = clip.both_stems(), round(seconds * clip.rate)
    start = max(0, (stems.shape[-1] - length) // 2)
    times = melody.times - start / clip.rate
    within = (times >= 0) & (times <= seconds)
    return Excerpt(
        corpus,
        stems[..., start : start + length].copy(),
        clip.rate,
        Annotation(times[within], melody.frequencies[within]),
    )
