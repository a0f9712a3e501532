"""Scores for one clip, and over all clips."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hf_sep.data.schema import ACCOMPANIMENT, VOCALS, Clip
from hf_sep.evaluation.estimates import Estimator
from hf_sep.metrics.bss_eval import V4_METRICS, Scores, bss_eval_v3, bss_eval_v4
from hf_sep.metrics.ideal_masks import ideal_mask_estimates
from hf_sep.metrics.sdr import is_silent, sdr

STEMS = (VOCALS, ACCOMPANIMENT)
ESTIMATES = "estimates"  # The system under test, beside the ideal masks.
LENGTH_WEIGHTED = {"gnsdr": "nsdr", "gsir": "sir", "gsar": "sar"}


@dataclass(frozen=True)
class Protocol:
    bss_eval_v3: bool = True
    museval: bool = False
    ideal_masks: bool = False
    vocal_db: float | None = None  # Remix with the voice this far above the accompaniment; None leaves the clip alone.


def score_clip(clip: Clip, estimator: Estimator, protocol: Protocol) -> dict[str, Any]:
    references = (clip if protocol.vocal_db is None else clip.remixed(protocol.vocal_db)).both_stems()
    systems = {ESTIMATES: estimator(clip.name, references.sum(axis=0), clip.rate)}
    if protocol.ideal_masks:
        systems |= ideal_mask_estimates(references, clip.rate)
    v3 = bss_eval_v3(references, *systems.values()) if protocol.bss_eval_v3 else [[{}, {}] for _ in systems]
    scores = {}
    for (system, estimates), system_v3 in zip(systems.items(), v3, strict=True):
        v4: list[Scores] = bss_eval_v4(references, estimates, clip.rate) if protocol.museval else [{}, {}]
        scores[system] = {
            stem: {"sdr": sdr(references[i], estimates[i]), **system_v3[i], **v4[i]} for i, stem in enumerate(STEMS)
        }
    return {
        "name": clip.name,
        "seconds": references.shape[-1] / clip.rate,
        "silent_references": [stem for stem, audio in zip(STEMS, references, strict=True) if is_silent(audio)],
        "scores": scores,
    }


def overall_scores(clips: Sequence[dict[str, Any]]) -> dict[str, dict[str, dict[str, Any]]]:
    """By system and stem: the mean SDR, the length-weighted v3 scores, and the medians of the v4 medians."""
    return {system: {stem: _overall(clips, system, stem) for stem in STEMS} for system in clips[0]["scores"]}


def _overall(clips: Sequence[dict[str, Any]], system: str, stem: str) -> dict[str, Any]:
    measured = clips[0]["scores"][system][stem]

    def defined(metric: str) -> tuple[list[float], list[float]]:
        scored = [clip for clip in clips if clip["scores"][system][stem][metric] is not None]
        return [clip["scores"][system][stem][metric] for clip in scored], [clip["seconds"] for clip in scored]

    values, _ = defined("sdr")
    overall: dict[str, Any] = {"sdr": statistics.fmean(values) if values else None}
    counts = {"sdr_clips": len(values)}
    for name, metric in LENGTH_WEIGHTED.items():
        if metric in measured:
            values, seconds = defined(metric)
            overall[name] = statistics.fmean(values, seconds) if values else None
            counts["v3_clips"] = len(values)
    for metric in V4_METRICS:
        if metric in measured:
            values, _ = defined(metric)
            overall[metric] = statistics.median(values) if values else None
            counts["v4_clips"] = len(values)
    return {**overall, **counts, "silent_references": sum(stem in clip["silent_references"] for clip in clips)}
