"""Where the stems to be scored come from: one of our models, or files that another tool wrote."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.channels import with_channels
from hf_sep.audio.resample import resample
from hf_sep.data.corpora.stem_folders import stem_files
from hf_sep.data.schema import ACCOMPANIMENT, VOCALS, read_clip
from hf_sep.errors import DataError, ModelError
from hf_sep.inference.separator import Separator

# (the clip's name, its mixture, its rate) to (2, channels, samples): vocals and accompaniment.
Estimator = Callable[[str, Audio, int], Audio]

LENGTH_TOLERANCE_SECONDS = 0.1  # Codecs pad, and some tools round to whole frames.


def from_model(separator: Separator, name: str) -> Estimator:
    if VOCALS not in separator.stems:
        raise ModelError(f"{name}: has no stem called vocals")

    def estimate(_: str, mixture: Audio, rate: int) -> Audio:
        vocals = separator(mixture, rate)[VOCALS]
        return np.stack([vocals, mixture - vocals])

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
        return np.stack([stems.get(stem, missing) for stem in (VOCALS, ACCOMPANIMENT)])

    return estimate


def _find(root: Path, split: str, name: str) -> dict[str, Path]:
    for folder in (root / name, root / split / name):
        if folder.is_dir() and {VOCALS, ACCOMPANIMENT} & (files := stem_files(folder)).keys():
            return files
    raise DataError(f"{root / name}: no estimate for this clip; it needs a file such as vocals.wav")


def _like(mixture: Audio, rate: int, audio: Audio, audio_rate: int, name: str) -> Audio:
    audio, samples = with_channels(resample(audio, audio_rate, rate), len(mixture)), mixture.shape[1]
    if abs(audio.shape[1] - samples) > LENGTH_TOLERANCE_SECONDS * rate:
        raise DataError(f"{name}: lasts {audio.shape[1] / rate:.2f} s, and its reference {samples / rate:.2f} s")
    return np.pad(audio[:, :samples], ((0, 0), (0, max(0, samples - audio.shape[1]))))
