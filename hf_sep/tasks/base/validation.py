"""Scoring the model in training on held-out clips, through the same path that users' songs take."""

import statistics
from dataclasses import dataclass
from typing import Any, ClassVar

import datasets
from accelerate import PartialState
from accelerate.utils import gather_object

from hf_sep.audio import Audio
from hf_sep.audio.arrays import is_silent
from hf_sep.data.annotations import Annotation
from hf_sep.data.melody_columns import annotation_of
from hf_sep.data.schema import VOCALS, Row, clip_groups, join_clips, read_clip
from hf_sep.errors import DataError
from hf_sep.tasks.melody.api import MelodyExtractor
from hf_sep.tasks.melody.metrics import curve_scores
from hf_sep.tasks.melody.scoring import as_annotation
from hf_sep.tasks.separation.api import Separator
from hf_sep.tasks.separation.metrics import ghost_seconds, sdr

GHOST_PENALTY_DB = 0.03  # What each percent of seconds with ghost vocals counts against a checkpoint's SDR.


@dataclass(frozen=True)
class Excerpt:
    corpus: str
    stems: Audio
    rate: int
    melody: Annotation


class Validation:
    """The middle `seconds` of each clip. Each process holds and scores its own share.

    A corpus in which nobody sings measures ghost vocals. `criterion` names the score that chooses the checkpoint.
    """

    metric: ClassVar[str] = "sdr"
    needs: ClassVar[str] = "vocals that can be heard"
    counts_ghosts: ClassVar[bool] = True

    def __init__(self, corpora: dict[str, datasets.Dataset], seconds: float, join_songs: bool) -> None:
        processes = PartialState()
        self._excerpts: list[Excerpt] = []
        self._instrumentals: list[Excerpt] = []
        for name, corpus in corpora.items():
            groups = clip_groups(list(corpus["name"]), join_songs)[processes.process_index :: processes.num_processes]
            excerpts = [_middle(name, [corpus[row] for row in rows], seconds) for rows in groups]
            usable = list(filter(self._is_usable, excerpts))
            self._excerpts += usable
            if not sum(gather_object([len(usable)])) and self.counts_ghosts:
                self._instrumentals += excerpts
        if not sum(gather_object([len(self._excerpts)])):
            raise DataError(f"no validation clip has {self.needs}")
        self._has_instrumentals = bool(sum(gather_object([len(self._instrumentals)])))
        self.criterion = "score" if self._has_instrumentals else self.metric

    def scores(self, model: Any) -> dict[str, float]:
        """The mean score on each corpus, and under the metric's own name the mean of those."""
        own = [(excerpt.corpus, self._score(model, excerpt)) for excerpt in self._excerpts]
        by_corpus: dict[str, list[float]] = {}
        for name, score in gather_object(own):
            by_corpus.setdefault(f"{self.metric}_{name}", []).append(score)
        means = {name: statistics.fmean(scores) for name, scores in by_corpus.items()}
        scores = {self.metric: statistics.fmean(means.values()), **means}
        if self._has_instrumentals:
            ghosts = self._ghost_percent(model)
            scores |= {"ghost_percent": ghosts, self.criterion: scores[self.metric] - GHOST_PENALTY_DB * ghosts}
        return scores

    def _ghost_percent(self, model: Any) -> float:
        separator = Separator(model)
        own = [
            ghost_seconds(excerpt.stems[1], separator(excerpt.stems[1], excerpt.rate)[VOCALS], excerpt.rate)
            for excerpt in self._instrumentals
        ]
        ghosts, counted = map(sum, zip(*gather_object(own), strict=True))
        return 100 * ghosts / max(1, counted)

    def _is_usable(self, excerpt: Excerpt) -> bool:
        return not is_silent(excerpt.stems[0])

    def _score(self, model: Any, excerpt: Excerpt) -> float | None:
        return sdr(excerpt.stems[0], Separator(model)(excerpt.stems.sum(axis=0), excerpt.rate)[VOCALS])


class MelodyValidation(Validation):
    metric = "overall_accuracy"
    needs = "a pitch curve"
    counts_ghosts = False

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
