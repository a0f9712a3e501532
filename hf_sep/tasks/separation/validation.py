"""Validates a separator in training."""

from typing import Any

import datasets
from accelerate.utils import gather_object

from hf_sep.audio.arrays import is_silent
from hf_sep.data.schema import VOCALS
from hf_sep.tasks.base.validation import HeldOutClip, Validation, any_process
from hf_sep.tasks.separation.api import Separator
from hf_sep.tasks.separation.metrics import ghost_seconds, sdr

GHOST_PENALTY_DB = 0.03  # Each percent of seconds with ghost vocals takes this much off a checkpoint's SDR.


class SeparationValidation(Validation):
    """Scores the vocals by their SDR. A corpus in which nobody sings measures ghost vocals, which lower the score."""

    metric = "sdr"
    needs = "vocals that can be heard"

    def __init__(self, corpora: dict[str, datasets.Dataset], seconds: float, join_songs: bool) -> None:
        self._instrumentals: list[HeldOutClip] = []
        super().__init__(corpora, seconds, join_songs)
        if any_process(self._instrumentals):
            self.criterion = "score"

    def scores(self, model: Any) -> dict[str, float]:
        scores = super().scores(model)
        if self.criterion != self.metric:
            ghosts = self._ghost_percent(Separator(model))
            scores |= {"ghost_percent": ghosts, self.criterion: scores[self.metric] - GHOST_PENALTY_DB * ghosts}
        return scores

    def _add_corpus(self, clips: list[HeldOutClip]) -> None:
        with_voice = [clip for clip in clips if not is_silent(clip.stems[0])]
        self._clips += with_voice
        if not any_process(with_voice):
            self._instrumentals += clips

    def _score(self, model: Any, clip: HeldOutClip) -> float | None:
        return sdr(clip.stems[0], Separator(model)(clip.stems.sum(axis=0), clip.rate)[VOCALS])

    def _ghost_percent(self, separator: Separator) -> float:
        own = [
            ghost_seconds(clip.stems[1], separator(clip.stems[1], clip.rate)[VOCALS], clip.rate)
            for clip in self._instrumentals
        ]
        ghosts, counted = map(sum, zip(*gather_object(own), strict=True))
        return 100 * ghosts / max(1, counted)
