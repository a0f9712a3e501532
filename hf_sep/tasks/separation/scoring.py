"""Scores for one clip, and over all clips."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import datasets
import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.arrays import is_silent
from hf_sep.audio.channels import with_channels
from hf_sep.audio.resample import resample
from hf_sep.data.corpora.stem_folders import stem_files
from hf_sep.data.schema import STEMS, VOCALS, Clip, clip_groups, join_clips, read_clip
from hf_sep.errors import DataError, ModelError
from hf_sep.tasks import ESTIMATES
from hf_sep.tasks.separation import GHOST_SECONDS, INSTRUMENTAL_SECONDS, LENGTH_WEIGHTED
from hf_sep.tasks.separation.api import Separator
from hf_sep.tasks.separation.metrics import (
    V4_METRICS,
    Scores,
    bss_eval_v3,
    bss_eval_v4,
    ghost_seconds,
    ideal_mask_estimates,
    sdr,
)

LENGTH_TOLERANCE_SECONDS = 0.1  # Codecs pad, and some tools round to whole frames.

# Mixtures by their clips' names, and their rate, to each one's (2, channels, samples): vocals and accompaniment.
Estimator = Callable[[dict[str, Audio], int], list[Audio]]


@dataclass(frozen=True)
class Protocol:
    bss_eval_v3: bool = True
    museval: bool = False
    ideal_masks: bool = False
    vocal_db: float | None = None  # Remix with the voice this far above the accompaniment; None leaves the clip alone.
    join_clips: bool = False  # Separate each song's clips as one piece. They are still scored one by one.
    only: str | None = None  # Play this stem alone. Its SDR is then how far down its leak into the other one is.


def score_corpus(corpus: datasets.Dataset, estimator: Estimator, protocol: Protocol) -> Iterator[dict[str, Any]]:
    for rows in clip_groups(list(corpus["name"]), protocol.join_clips):
        clips = [read_clip(corpus[row]) for row in rows]
        if protocol.vocal_db is not None:
            clips = [clip.remixed(protocol.vocal_db) for clip in clips]
        if protocol.only:
            clips = [clip.alone(protocol.only) for clip in clips]
        rate = join_clips(clips).rate  # Which also checks that they can be joined.
        estimates = estimator({clip.name: clip.both_stems().sum(axis=0) for clip in clips}, rate)
        yield from (_score_clip(clip, stems, protocol) for clip, stems in zip(clips, estimates, strict=True))


def _score_clip(clip: Clip, stems: Audio, protocol: Protocol) -> dict[str, Any]:
    references, systems = clip.both_stems(), {ESTIMATES: stems}
    if protocol.ideal_masks:
        systems |= ideal_mask_estimates(references, clip.rate)
    v3 = bss_eval_v3(references, *systems.values()) if protocol.bss_eval_v3 else [[{}, {}] for _ in systems]
    scores = {}
    for (system, estimates), system_v3 in zip(systems.items(), v3, strict=True):
        v4: list[Scores] = bss_eval_v4(references, estimates, clip.rate) if protocol.museval else [{}, {}]
        scores[system] = {
            stem: {"sdr": sdr(references[i], estimates[i]), **system_v3[i], **v4[i]} for i, stem in enumerate(STEMS)
        }
        if is_silent(references[0]):
            ghosts, counted = ghost_seconds(references[1], estimates[0], clip.rate)
            scores[system][VOCALS] |= {GHOST_SECONDS: ghosts, INSTRUMENTAL_SECONDS: counted}
    return {
        "name": clip.name,
        "seconds": references.shape[-1] / clip.rate,
        "silent_references": [stem for stem, audio in zip(STEMS, references, strict=True) if is_silent(audio)],
        "scores": scores,
    }


def overall_scores(clips: Sequence[dict[str, Any]]) -> dict[str, dict[str, dict[str, Any]]]:
    """By system and stem: the mean SDR, the length-weighted v3 scores, the v4 medians, and any ghost vocals."""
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
    instrumentals = [scores for clip in clips if GHOST_SECONDS in (scores := clip["scores"][system][stem])]
    if instrumentals:
        counts |= {key: sum(scores[key] for scores in instrumentals) for key in (GHOST_SECONDS, INSTRUMENTAL_SECONDS)}
    return {**overall, **counts, "silent_references": sum(stem in clip["silent_references"] for clip in clips)}


def from_model(separator: Separator, name: str) -> Estimator:
    if VOCALS not in separator.stems:
        raise ModelError(f"{name}: has no stem called vocals")

    def estimate(mixtures: dict[str, Audio], rate: int) -> list[Audio]:
        """The clips are separated as one piece, and cut apart again."""
        joined = np.concatenate(list(mixtures.values()), axis=1)
        vocals, ends = separator(joined, rate)[VOCALS], np.cumsum([audio.shape[1] for audio in mixtures.values()])
        return np.split(np.stack([vocals, joined - vocals]), ends[:-1], axis=-1)

    return estimate


def from_folder(root: Path, split: str, names: list[str]) -> Estimator:
    """`root/<clip>/vocals.*`, and the accompaniment or its parts. A missing stem is the mixture less the other."""
    if not root.is_dir():
        raise DataError(f"{root}: no such folder")
    files = {name: _find(root, split, name) for name in names}  # So that a gap shows before any scoring.

    def estimate(name: str, mixture: Audio, rate: int) -> Audio:
        cells = {stem: {"bytes": None, "path": str(path)} for stem, path in files[name].items()}
        clip = read_clip({**cells, "name": str(root / name)})
        stems = {stem: _like(mixture, rate, audio, clip.rate, clip.name) for stem, audio in clip.stems.items()}
        missing = mixture - sum(stems.values())
        return np.stack([stems.get(stem, missing) for stem in STEMS])

    return lambda mixtures, rate: [estimate(name, mixture, rate) for name, mixture in mixtures.items()]


def _find(root: Path, split: str, name: str) -> dict[str, Path]:
    for folder in (root / name, root / split / name):
        if folder.is_dir() and set(STEMS) & (files := stem_files(folder)).keys():
            return files
    raise DataError(f"{root / name}: no estimate for this clip; it needs a file such as vocals.wav")


def _like(mixture: Audio, rate: int, audio: Audio, audio_rate: int, name: str) -> Audio:
    audio, samples = with_channels(resample(audio, audio_rate, rate), len(mixture)), mixture.shape[1]
    if abs(audio.shape[1] - samples) > LENGTH_TOLERANCE_SECONDS * rate:
        raise DataError(f"{name}: lasts {audio.shape[1] / rate:.2f} s, and its reference {samples / rate:.2f} s")
    return np.pad(audio[:, :samples], ((0, 0), (0, max(0, samples - audio.shape[1]))))
