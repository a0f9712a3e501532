"""Scoring the model in training on held-out clips, through the same path that users' songs take."""

import statistics

import datasets
from accelerate import PartialState
from accelerate.utils import gather_object

from hf_sep.data.schema import VOCALS, read_clip
from hf_sep.data.songs import clip_groups, join_clips
from hf_sep.errors import DataError
from hf_sep.inference.separator import Separator
from hf_sep.metrics.sdr import is_silent, sdr
from hf_sep.models.modeling import SeparationModel


class Validation:
    """The middle `seconds` of each clip. Each process holds and scores its own share."""

    def __init__(self, corpora: dict[str, datasets.Dataset], seconds: float, join_songs: bool) -> None:
        processes = PartialState()
        self._excerpts = []
        for name, corpus in corpora.items():
            groups = clip_groups(list(corpus["name"]), join_songs)
            for rows in groups[processes.process_index :: processes.num_processes]:
                clip = join_clips([read_clip(corpus[row]) for row in rows])
                stems, length = clip.both_stems(), round(seconds * clip.rate)
                start = max(0, (stems.shape[-1] - length) // 2)
                stems = stems[..., start : start + length].copy()
                if not is_silent(stems[0]):
                    self._excerpts.append((name, stems, clip.rate))
        if not sum(gather_object([len(self._excerpts)])):
            raise DataError("no validation clip has vocals that can be heard")

    def scores(self, model: SeparationModel) -> dict[str, float]:
        """Mean vocal SDR on each corpus, and under "sdr" the mean of those."""
        separator = Separator(model)
        own = [
            (name, sdr(stems[0], separator(stems.sum(axis=0), rate)[VOCALS])) for name, stems, rate in self._excerpts
        ]
        by_corpus: dict[str, list[float]] = {}
        for name, score in gather_object(own):
            by_corpus.setdefault(f"sdr_{name}", []).append(score)
        means = {name: statistics.fmean(scores) for name, scores in by_corpus.items()}
        return {"sdr": statistics.fmean(means.values()), **means}
