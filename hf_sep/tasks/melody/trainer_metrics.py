"""Scores a melody model's predictions for a stock `Trainer`."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from hf_sep.data.annotations import Annotation
from hf_sep.modeling.padding import IGNORED
from hf_sep.tasks.base.predictions import predicted_clips
from hf_sep.tasks.melody.decoding import FrameScores, decode_frames
from hf_sep.tasks.melody.metrics import curve_scores
from hf_sep.tasks.melody.modeling import MelodyModel
from hf_sep.tasks.melody.spec import MelodySpec


def melody_metrics(model: MelodyModel) -> Callable[[Any], dict[str, float]]:
    """Return a `compute_metrics` function that gives the five standard melody scores, in percent.

    The keys are `overall_accuracy`, `raw_pitch_accuracy`, `raw_chroma_accuracy`, `voicing_recall` and
    `voicing_false_alarm`. Each is a mean over the clips, on the model's own frames but for those labelled -100.
    """
    spec = MelodySpec.from_config(model.config.to_dict(), "the model")

    def compute_metrics(evaluation: Any) -> dict[str, float]:
        scored: dict[str, list[float]] = defaultdict(list)
        for (_, *logits), labels in predicted_clips(evaluation):
            if len(known := np.flatnonzero(labels != IGNORED)) < 2:
                continue
            hertz, voicing = decode_frames(FrameScores(*(part[: known[-1] + 1] for part in logits)), spec)
            signed = np.where(
                voicing > 0, hertz, -hertz
            )  # mir_eval takes a negative pitch as an unvoiced frame's guess.
            times = np.arange(len(known)) * spec.hop / spec.rate
            for name, score in curve_scores(Annotation(times, labels[known]), Annotation(times, signed[known])).items():
                if score is not None:
                    scored[name].append(score)
        return {name: float(np.mean(scores)) for name, scores in scored.items()}

    return compute_metrics
