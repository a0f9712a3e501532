"""Where the stems to be scored come from: one of our models, or files that another tool wrote."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.channels import with_channels
from hf_sep.audio.resample import resample
from hf_sep.data.corpora.stem_folders import stem_files
from hf_sep.data.schema import STEMS, VOCALS, read_clip
from hf_sep.errors import DataError, ModelError
from hf_sep.inference.separator import Separator

# Mixtures by their clips' names, and their rate, to each one's (2, channels, samples): vocals and accompaniment.
Estimator = Callable[[dict[str, Audio], int], list[Audio]]

LENGTH_TOLERANCE_SECONDS = 0.1  # Codecs pad, and some tools round to whole frames.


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
