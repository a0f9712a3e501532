"""The one form that every corpus takes: a row a clip, with a `name` and an audio column for each stem."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import datasets
import numpy as np
import soundfile

from hf_sep.audio import Audio
from hf_sep.audio.decode import read_audio
from hf_sep.audio.limits import check_finite, check_layout
from hf_sep.errors import DataError
from hf_sep.metrics.sdr import energy, is_silent

FORMAT_VERSION = 1

VOCALS, ACCOMPANIMENT = "vocals", "accompaniment"
STEMS = (VOCALS, ACCOMPANIMENT)
MIXTURE = "mixture"  # Never read: the mixture is the sum of the stems.
KARAOKE = "karaoke"  # One file with the accompaniment on the left and the voice on the right.

Row = Mapping[str, Any]
ClipFiles = dict[str, dict[str, Path]]  # clip name -> column -> file

_STORED_AUDIO = {"bytes": datasets.Value("binary"), "path": datasets.Value("string")}


@dataclass(frozen=True)
class Clip:
    """Decoded stems of one shape. Solo singing has no accompaniment, and an instrumental no vocals."""

    name: str
    rate: int
    stems: dict[str, Audio]

    def both_stems(self) -> Audio:
        """(2, channels, samples): vocals and accompaniment, with silence for a missing one."""
        silence = np.zeros_like(next(iter(self.stems.values())))
        return np.stack([self.stems.get(stem, silence) for stem in STEMS])

    def remixed(self, vocal_db: float) -> "Clip":
        """With the voice scaled to lie `vocal_db` above the accompaniment in energy, unless either is silent."""
        voice, backing = self.both_stems()
        if is_silent(voice) or is_silent(backing):
            return self
        gain = 10 ** (vocal_db / 20) * math.sqrt(energy(backing) / energy(voice))
        return Clip(self.name, self.rate, {VOCALS: voice * gain, ACCOMPANIMENT: backing})


def stored_features(audio_columns: Sequence[str]) -> datasets.Features:
    """Audio as plain structs, since `datasets` can encode an `Audio` column only with torchcodec."""
    return datasets.Features({"name": datasets.Value("string"), **dict.fromkeys(audio_columns, _STORED_AUDIO)})


def as_audio(dataset: datasets.Dataset, columns: Sequence[str]) -> datasets.Dataset:
    for column in columns:
        dataset = dataset.cast_column(column, datasets.Audio(decode=False))
    return dataset


def audio_columns(dataset: datasets.Dataset) -> list[str]:
    return [name for name, feature in dataset.features.items() if isinstance(feature, datasets.Audio)]


def dataset_from_files(clips: ClipFiles) -> datasets.Dataset:
    columns = sorted({column for files in clips.values() for column in files})
    table: dict[str, list[Any]] = {"name": list(clips)}
    for column in columns:
        table[column] = [
            {"bytes": None, "path": str(files[column].absolute())} if column in files else None
            for files in clips.values()
        ]
    return as_audio(datasets.Dataset.from_dict(table, features=stored_features(columns)), columns)


def read_clip(row: Row) -> Clip:
    """Decode a row. Without an `accompaniment` column, that stem is the sum of all the others but the vocals."""
    name = row["name"]
    cells = {column: cell for column, cell in row.items() if isinstance(cell, dict) and column != MIXTURE}
    if KARAOKE in cells:
        audio, rate = read_cell(cells[KARAOKE], name)
        if len(audio) != 2:
            raise DataError(f"{name}: needs two channels, the accompaniment on the left and the voice on the right")
        # These corpora have no mix of their own, and the papers mix them at equal energy.
        return Clip(name, rate, {VOCALS: audio[1:], ACCOMPANIMENT: audio[:1]}).remixed(0)
    if ACCOMPANIMENT in cells:
        cells = {column: cells[column] for column in STEMS if column in cells}
    if not cells:
        raise DataError(f"{name}: has no stems")
    decoded = {column: read_cell(cell, f"{name}/{column}") for column, cell in cells.items()}
    rates = {rate for _, rate in decoded.values()}
    if len(rates) > 1:
        raise DataError(f"{name}: its stems have different sample rates ({', '.join(map(str, sorted(rates)))} Hz)")
    channels, samples = np.max([audio.shape for audio, _ in decoded.values()], axis=0)
    stems: dict[str, Audio] = {}
    for column, (audio, _) in decoded.items():
        if len(audio) not in (1, channels):
            raise DataError(f"{name}: {column} has {len(audio)} channels, and another stem has {channels}")
        # Exported tracks often stop at their last note, and a voice is often mono.
        stem = stems.setdefault(
            VOCALS if column == VOCALS else ACCOMPANIMENT, np.zeros((channels, samples), np.float32)
        )
        stem[:, : audio.shape[1]] += audio
    return Clip(name, rates.pop(), stems)


def read_cell(cell: Mapping[str, Any], name: str) -> tuple[Audio, int]:
    source = cell["bytes"] or cell["path"]
    name = name if cell["bytes"] else cell["path"]
    try:
        # libsndfile first: it gives Opus at the rate that it was made from, which tells the mixer its bandwidth.
        with soundfile.SoundFile(io.BytesIO(source) if cell["bytes"] else source) as file:
            if file.format != "MP3" and file.frames:  # It can cut an mp3 short.
                check_layout(name, file.samplerate, file.channels)
                audio = file.read(dtype="float32", always_2d=True).T
                check_finite(name, audio)
                return audio, file.samplerate
    except (soundfile.SoundFileError, ValueError):
        pass
    return read_audio(source, name)
