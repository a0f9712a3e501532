"""Decodes clips once into a memory-mapped Arrow file, so that excerpts are cheap and a corpus may exceed the memory."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import datasets
import numpy as np
import pyarrow as pa
import torch
from datasets.fingerprint import Hasher
from numpy.typing import NDArray

from hf_sep.data.schema import STEMS, Clip, Row, audio_columns, clip_groups, join_clips
from hf_sep.data.stems import read_stems
from hf_sep.errors import DataError, cause

PITCH_CLASSES = 120  # This many steps in an octave are fine enough to tell tunings apart.
PITCHED_HERTZ = (150, 1500)
PITCH_FRAMES, PITCH_FRAME_SECONDS = 24, 0.34
POWER_STEP = 64  # A clip's loudness is read from every so many samples.


class ClipPool:
    """The decoded clips of a corpus. Each stem is mono or stereo, in half precision, and scaled to an RMS of 1.

    Silent stems are left out.
    """

    def __init__(
        self, corpus: datasets.Dataset, cache_folder: Path, join_songs: bool = False, stems: Sequence[str] = STEMS
    ) -> None:
        self._stems = stems = tuple(stems)
        cache_folder.mkdir(parents=True, exist_ok=True)
        key = cache_key(corpus, join_songs, stems)
        groups = datasets.Dataset.from_dict({"rows": clip_groups(list(corpus["name"]), join_songs)})
        self._decoded = groups.map(
            lambda batch: _decode([[corpus[row] for row in rows] for rows in batch["rows"]], stems),
            batched=True,
            batch_size=torch.get_num_threads(),
            remove_columns="rows",
            features=_features(stems),
            cache_file_name=str(cache_folder / f"{key}.arrow"),
            new_fingerprint=key,
            desc="Decoding",
        )
        self.rates: list[int] = self._decoded.data.column("rate").to_pylist()
        self._audio = self._map_audio()
        seconds = np.array(self._decoded.data.column("samples").to_pylist()) / self.rates
        # The square root is a compromise between drawing every song equally often and every second equally often.
        self._weights = {stem: np.sqrt(seconds) * [audio.size > 0 for audio in self._audio[stem]] for stem in stems}
        self._energies: dict[tuple[str, int], np.ndarray] = {}
        self._wide: dict[tuple[str, int], bool] = {}
        self._pitch_classes: dict[tuple[str, int], np.ndarray] = {}

    def holds(self, stem: str, index: int | None = None) -> bool:
        """Return whether this stem can be drawn from one clip, or without an `index` from any."""
        if stem not in self._weights:
            return False
        return bool(self._weights[stem].any() if index is None else self._weights[stem][index])

    def pick(self, stem: str, draw: float) -> int:
        """Return the index of the clip that a random number between 0 and 1 chooses."""
        totals = self._weights[stem].cumsum()
        return int(totals.searchsorted(draw * totals[-1]))

    def audio(self, stem: str, index: int) -> NDArray[np.float16]:
        """Return one stem of a clip, as a (channels, samples) view into the file."""
        return self._audio[stem][index]

    def power(self, stem: str, index: int, start: int, samples: int) -> float:
        """Return the mean power of a stretch of a stem. That of the whole stem is 1."""
        if (stem, index) not in self._energies:
            thinned = self.audio(stem, index)[:, ::POWER_STEP]
            self._energies[stem, index] = np.append(0, np.square(thinned, dtype=np.float32).mean(0).cumsum())
        energies, first = self._energies[stem, index], start // POWER_STEP
        last = min(len(energies) - 1, (start + samples) // POWER_STEP + 1)
        return float(energies[last] - energies[first]) / (last - first)

    def is_wide(self, stem: str, index: int) -> bool:
        """Return whether a clip's stem has two channels that differ."""
        if (stem, index) not in self._wide:
            thinned = self.audio(stem, index)[:, ::POWER_STEP]
            self._wide[stem, index] = not np.array_equal(thinned[0], thinned[-1])
        return self._wide[stem, index]

    def pitch_classes(self, stem: str, index: int) -> np.ndarray:
        """Return how strong each pitch class is over a whole stem, which shows its key and its tuning."""
        if (stem, index) not in self._pitch_classes:
            self._pitch_classes[stem, index] = _pitch_classes(self.audio(stem, index)[0], self.rates[index])
        return self._pitch_classes[stem, index]

    def _map_audio(self) -> dict[str, list[NDArray[np.float16]]]:
        """Return views into the file, because indexing the dataset would copy a whole song for each excerpt."""
        table = self._decoded.data
        channels = table.column("channels").to_pylist()
        return {
            stem: [
                cell.values.to_numpy().reshape(rows, -1)
                for cell, rows in zip(table.column(_column(stem)), channels, strict=True)
            ]
            for stem in self._stems
        }

    # Loader workers that are spawned, as on Windows and macOS, map the file again rather than receive a copy.
    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_audio"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._audio = self._map_audio()


def cache_key(corpus: datasets.Dataset, *settings: object) -> str:
    """Return a name for something that is computed from a corpus's audio with these settings."""
    return str(Hasher.hash([corpus._fingerprint, _file_stamps(corpus), *settings]))


def _file_stamps(corpus: datasets.Dataset) -> list[tuple[int, int]]:
    """Return the size and time of each file that the corpus points to, so that a changed one is decoded again."""
    cells = (cell for row in corpus.select_columns(audio_columns(corpus)) for cell in row.values())
    try:
        files = [Path(cell["path"]).stat() for cell in cells if cell and not cell["bytes"]]
    except OSError as error:
        raise DataError(f"{error.filename}: {cause(error)}") from error
    return [(file.st_size, file.st_mtime_ns) for file in files]


def _pitch_classes(audio: NDArray[np.float16], rate: int) -> np.ndarray:
    size, thinning = round(PITCH_FRAME_SECONDS * rate), max(1, rate // 8000)
    starts = np.linspace(0, max(0, len(audio) - size), PITCH_FRAMES).astype(int)
    frames = np.array([audio[start : start + size : thinning] for start in starts], np.float32)
    hertz = np.fft.rfftfreq(8192, thinning / rate)
    pitched = (hertz > PITCHED_HERTZ[0]) & (hertz < PITCHED_HERTZ[1])
    spectra = np.fft.rfft(frames * np.hanning(frames.shape[1]).astype(np.float32), 8192)[:, pitched]
    classes = np.round(PITCH_CLASSES * np.log2(hertz[pitched])).astype(int) % PITCH_CLASSES
    strengths = np.bincount(classes, np.square(abs(spectra)).sum(0), PITCH_CLASSES)
    return np.sqrt(strengths / np.bincount(classes, minlength=PITCH_CLASSES).clip(1))


def _column(stem: str) -> str:
    return f"audio of {stem}"  # A stem may itself be called "samples".


def _features(stems: Sequence[str]) -> datasets.Features:
    sizes = dict.fromkeys(["rate", "channels", "samples"], datasets.Value("int64"))
    return datasets.Features(sizes | dict.fromkeys(map(_column, stems), datasets.List(datasets.Value("float16"))))


def _decode(songs: list[list[Row]], stems: Sequence[str]) -> pa.Table:
    """Decode each song on a thread of its own, since the codecs release the interpreter's lock."""
    with ThreadPoolExecutor(len(songs)) as threads:
        decoded = list(threads.map(lambda rows: _columns(join_clips([read_stems(row, stems) for row in rows])), songs))
    return pa.Table.from_pylist(decoded, _features(stems).arrow_schema)


def _columns(clip: Clip) -> dict[str, Any]:
    channels, samples = next(iter(clip.stems.values()))[:2].shape
    decoded: dict[str, Any] = {"rate": clip.rate, "channels": channels, "samples": samples}
    decoded |= dict.fromkeys(map(_column, clip.names), np.zeros(0, np.float16))
    for stem, audio in clip.stems.items():
        level = np.sqrt(np.mean(np.square(audio[:2]), dtype=np.float64))
        if level > 1e-5:
            decoded[_column(stem)] = (audio[:2] / np.float32(level)).astype(np.float16).ravel()
    return decoded
