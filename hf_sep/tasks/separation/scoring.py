"""Scores separated stems on a corpus, clip by clip and overall."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import datasets
import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.arrays import is_silent
from hf_sep.audio.channels import with_channels
from hf_sep.audio.resample import resample
from hf_sep.data.corpora.stem_folders import stem_files
from hf_sep.data.schema import ACCOMPANIMENT, STEMS, VOCALS, Clip, clip_groups, join_clips, voice_and_rest
from hf_sep.data.stems import holds_any, missing_stems, read_stems, rest_stem
from hf_sep.errors import DataError, ModelError
from hf_sep.tasks import ESTIMATES
from hf_sep.tasks.base.scoring import ClipScores, Scorer, ScoreTable
from hf_sep.tasks.separation import GHOST_SECONDS, INSTRUMENTAL_SECONDS, TASK
from hf_sep.tasks.separation.api import Separator
from hf_sep.tasks.separation.metrics import (
    V4_METRICS,
    Scores,
    bss_eval_v3,
    bss_eval_v4,
    ghost_seconds,
    ideal_mask_estimates,
    import_museval,
    sdr,
)

LENGTH_TOLERANCE_SECONDS = 0.1  # Codecs pad, and some tools round to whole frames.

# An estimator takes mixtures by their clips' names, and their rate. It returns (stems, channels, samples) for each.
Estimator = Callable[[dict[str, Audio], int], list[Audio]]


class SeparationScorer(Scorer):
    """Scores each stem of each clip. Beside the vocals and several more stems, their sum is scored too.

    Args:
        vocal_db: Remix each clip with the voice this many dB above the accompaniment.
        only: Play this stem alone. Its SDR then says how far down its leak into the other stem is.
        join_clips: Separate each song's clips as one piece. They are still scored one by one.
        museval: Add the medians of BSS Eval v4.
        ideal_masks: Add the scores of the ideal soft and binary masks.
        skip_v3: Leave out BSS Eval v3, which takes most of the time.
        stems: The stems to score. The default is a model's own, or else the vocals and the accompaniment.
    """

    needs = "stems"

    def __init__(
        self,
        vocal_db: float | None = None,
        only: str | None = None,
        join_clips: bool = False,
        museval: bool = False,
        ideal_masks: bool = False,
        skip_v3: bool = False,
        stems: Sequence[str] | None = None,
    ) -> None:
        self.stems, self._stems_are_given = tuple(stems or STEMS), bool(stems)
        if museval:
            import_museval()  # If it is missing, that is said before any work.
        self.protocol = {"bss_eval_v3": not (skip_v3 or only), "museval": museval, "ideal_masks": ideal_masks}
        self.protocol |= {"vocal_db": vocal_db, "join_clips": join_clips, "only": only}

    def follow(self, config: dict[str, Any], name: str) -> None:
        own = tuple(config["stems"])
        if set(self.stems) == set(STEMS) and VOCALS in own and (self._stems_are_given or len(own) == 2):
            self.stems = STEMS
        elif self._stems_are_given and set(self.stems) != set(own):
            raise ModelError(f"{name}: has the stems {', '.join(own)}, and not {', '.join(self.stems)}")
        else:
            self.stems = own

    def fit(self, corpus: datasets.Dataset, name: str) -> dict[str, Any]:
        """Fall back on the vocals and the accompaniment where the corpus, or `only`, does not divide the latter."""
        missing = [] if self.stems == STEMS else missing_stems([corpus], self.stems)
        if VOCALS in self.stems and not self._stems_are_given and (missing or self.protocol["only"] in STEMS):
            self.stems = STEMS
        elif missing:
            raise DataError(f"{name}: holds no {' and no '.join(missing)}")
        if rest_stem(self.stems) is None:  # The mixtures then lack any other stems of the corpus.
            self.protocol["mixed_stems"] = sorted(self.stems)
        return super().fit(corpus, name) | {"all_stems": self.stems != STEMS}

    def score_model(self, corpus: datasets.Dataset, model: Separator) -> Iterator[ClipScores]:
        def estimate(mixtures: dict[str, Audio], rate: int) -> list[Audio]:
            joined = np.concatenate(list(mixtures.values()), axis=1)
            found, ends = model(joined, rate), np.cumsum([audio.shape[1] for audio in mixtures.values()])
            stems = [found[VOCALS], joined - found[VOCALS]] if self.stems == STEMS else list(found.values())
            return np.split(np.stack(stems), ends[:-1], axis=-1)

        return self._score_corpus(corpus, estimate)

    def score_folder(self, corpus: datasets.Dataset, folder: Path, split: str) -> Iterator[ClipScores]:
        """Read each clip's folder of stems. One stem may be missing, which is then the rest of the mixture."""
        # A gap shows before the scoring starts.
        files = {name: _find_estimates(folder, split, name, self.stems) for name in corpus["name"]}

        def read(name: str, mixture: Audio, rate: int) -> Audio:
            cells = {stem: {"bytes": None, "path": str(path)} for stem, path in files[name].items()}
            clip = read_stems({**cells, "name": str(folder / name)}, self.stems)
            stems = {stem: _fit_to(mixture, rate, audio, clip.rate, clip.name) for stem, audio in clip.stems.items()}
            if len(lacking := [stem for stem in self.stems if stem not in stems]) > 1:
                raise DataError(f"{clip.name}: has no estimate of {' or of '.join(lacking)}")
            missing = mixture - sum(stems.values())
            return np.stack([stems.get(stem, missing) for stem in self.stems])

        return self._score_corpus(corpus, lambda mixtures, rate: [read(*each, rate) for each in mixtures.items()])

    def overall(self, clips: Sequence[ClipScores]) -> dict[str, Any]:
        """Return the mean SDR, the length-weighted v3 scores, the v4 medians and any ghost vocals."""
        return {
            system: {stem: _overall(clips, system, stem) for stem in stems}
            for system, stems in clips[0]["scores"].items()
        }

    def table(self, report: dict[str, Any]) -> ScoreTable:
        rows: list[list[str]] = []
        notes, clips = [], len(report["clips"])
        for system, stems in report["overall"].items():
            label = report["system"]["name"] if system == ESTIMATES else system.replace("_", " ")
            for stem, scores in stems.items():
                metrics = [key for key in scores if not key.endswith(("_clips", "_seconds", "silent_references"))]
                figures = ["-" if scores[key] is None else f"{scores[key]:.2f}" for key in metrics]
                rows.append([label, stem, *figures, str(clips), str(scores["silent_references"])])
                notes += [
                    f"{label}, {stem}: {key.removesuffix('_clips')} is defined on {count} of {clips} clips"
                    for key, count in scores.items()
                    if key.endswith("_clips") and count < clips
                ]
                if GHOST_SECONDS in scores:
                    ghosts, counted = scores[GHOST_SECONDS], scores[INSTRUMENTAL_SECONDS]
                    notes.append(f"{label}: ghost vocals in {ghosts} of the {counted} seconds of clips without a voice")
        header = ["system", "stem", *(key.upper().replace("V4_", "v4 ") for key in metrics), "clips", "silent"]
        return ScoreTable([header, *rows], 2, notes)

    def _score_corpus(self, corpus: datasets.Dataset, estimator: Estimator) -> Iterator[ClipScores]:
        vocal_db, only = self.protocol["vocal_db"], self.protocol["only"]
        for rows in clip_groups(list(corpus["name"]), self.protocol["join_clips"]):
            clips = [read_stems(corpus[row], self.stems) for row in rows]
            if vocal_db is not None:
                clips = [clip.remixed(vocal_db) for clip in clips]
            if only:
                clips = [clip.alone(only) for clip in clips]
            rate = join_clips(clips).rate  # This also checks that the clips can be joined.
            estimates = estimator({clip.name: clip.all_stems().sum(axis=0) for clip in clips}, rate)
            yield from map(self._score_clip, clips, estimates)

    def _score_clip(self, clip: Clip, estimates: Audio) -> ClipScores:
        references = clip.all_stems()
        scores = self._score_stems(clip.names, references, estimates, clip.rate)
        truths = dict(zip(clip.names, references, strict=True))
        if VOCALS in clip.names and ACCOMPANIMENT not in clip.names and len(clip.names) > 2:
            # Scored as one of two stems, the vocals compare with those of any other separator.
            references, estimates = (voice_and_rest(stems, clip.names) for stems in (references, estimates))
            for system, stems in self._score_stems(STEMS, references, estimates, clip.rate).items():
                scores[system] |= stems
            truths[ACCOMPANIMENT] = references[1]
        return {
            "name": clip.name,
            "seconds": references.shape[-1] / clip.rate,
            "silent_references": [stem for stem, audio in truths.items() if is_silent(audio)],
            "scores": scores,
        }

    def _score_stems(
        self, names: Sequence[str], references: Audio, stems: Audio, rate: int
    ) -> dict[str, dict[str, Scores]]:
        """Return the scores by system and by stem."""
        systems, protocol = {ESTIMATES: stems}, self.protocol
        unscored: list[Scores] = [{} for _ in names]
        if protocol["ideal_masks"]:
            systems |= ideal_mask_estimates(references, rate)
        v3 = bss_eval_v3(references, *systems.values()) if protocol["bss_eval_v3"] else [unscored for _ in systems]
        scores = {}
        for (system, estimates), system_v3 in zip(systems.items(), v3, strict=True):
            v4 = bss_eval_v4(references, estimates, rate) if protocol["museval"] else unscored
            scores[system] = {
                stem: {"sdr": sdr(references[i], estimates[i]), **system_v3[i], **v4[i]} for i, stem in enumerate(names)
            }
            if names == STEMS and is_silent(references[0]):
                ghosts, counted = ghost_seconds(references[1], estimates[0], rate)
                scores[system][VOCALS] |= {GHOST_SECONDS: ghosts, INSTRUMENTAL_SECONDS: counted}
        return scores


def _overall(clips: Sequence[dict[str, Any]], system: str, stem: str) -> dict[str, Any]:
    measured = clips[0]["scores"][system][stem]

    def defined(metric: str) -> tuple[list[float], list[float]]:
        scored = [clip for clip in clips if clip["scores"][system][stem][metric] is not None]
        return [clip["scores"][system][stem][metric] for clip in scored], [clip["seconds"] for clip in scored]

    values, _ = defined("sdr")
    overall: dict[str, Any] = {"sdr": statistics.fmean(values) if values else None}
    counts = {"sdr_clips": len(values)}
    for name, metric in TASK.length_weighted.items():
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


def _find_estimates(root: Path, split: str, name: str, stems: Sequence[str]) -> dict[str, Path]:
    for folder in (root / name, root / split / name):
        if folder.is_dir() and holds_any(files := stem_files(folder), stems):
            return files
    raise DataError(f"{root / name}: no estimate for this clip; it needs a file such as {stems[0]}.wav")


def _fit_to(mixture: Audio, rate: int, audio: Audio, audio_rate: int, name: str) -> Audio:
    audio, samples = with_channels(resample(audio, audio_rate, rate), len(mixture)), mixture.shape[1]
    if abs(audio.shape[1] - samples) > LENGTH_TOLERANCE_SECONDS * rate:
        raise DataError(f"{name}: lasts {audio.shape[1] / rate:.2f} s, and its reference {samples / rate:.2f} s")
    return np.pad(audio[:, :samples], ((0, 0), (0, max(0, samples - audio.shape[1]))))
