"""Scores a separator's predictions for a stock `Trainer`."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from hf_sep.modeling.padding import IGNORED
from hf_sep.tasks.base.predictions import predicted_clips
from hf_sep.tasks.separation.metrics import bss_eval_v3, sdr
from hf_sep.tasks.separation.modeling import SeparationModel

GLOBAL_SCORES = {"gnsdr": "nsdr", "gsir": "sir", "gsar": "sar"}


def separation_metrics(model: SeparationModel) -> Callable[[Any], dict[str, float]]:
    """Return a `compute_metrics` function that gives each stem's GNSDR, GSIR, GSAR and plain SDR, in dB.

    The keys are such as `vocals_gnsdr`. Each score is a mean over the clips, weighted by their lengths. Samples with
    a label of -100 are left out, and so is a clip for which a score is undefined because a stem is silent.
    """
    names = tuple(model.config.stems)

    def compute_metrics(evaluation: Any) -> dict[str, float]:
        scored: dict[str, list[tuple[float, int]]] = defaultdict(list)
        for (found, *_), labels in predicted_clips(evaluation):
            if found.shape != labels.shape:
                raise ValueError(f"a clip's labels are {labels.shape}, and its predicted stems {found.shape}")
            known = (labels != IGNORED).all(axis=(0, 1))
            if known.any():
                for key, score in _clip_scores(names, labels[..., known], found[..., known]).items():
                    scored[key].append((score, int(known.sum())))
        return {
            key: float(np.average([s for s, _ in each], weights=[n for _, n in each])) for key, each in scored.items()
        }

    return compute_metrics


def _clip_scores(names: tuple[str, ...], references: np.ndarray, estimates: np.ndarray) -> dict[str, float]:
    scores = {}
    for index, (name, bss) in enumerate(zip(names, bss_eval_v3(references, estimates)[0], strict=True)):
        scores[f"{name}_sdr"] = sdr(references[index], estimates[index])
        scores |= {f"{name}_{overall}": bss[own] for overall, own in GLOBAL_SCORES.items()}
    return {key: score for key, score in scores.items() if score is not None}
