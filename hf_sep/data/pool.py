"""Clips decoded once into a memory-mapped Arrow file, so that crops are cheap and a corpus may exceed the memory."""

from pathlib import Path
from typing import Any

import datasets
import numpy as np
from numpy.typing import NDArray

from hf_sep.data.melody_columns import annotations_of
from hf_sep.data.schema import STEMS, VOCALS, Clip, read_clip
from hf_sep.data.songs import clip_groups, join_clips

_FEATURES = datasets.Features(
    {
        "rate": datasets.Value("int32"),
        "channels": datasets.Value("int32"),
        "samples": datasets.Value("int64"),
        **dict.fromkeys(STEMS, datasets.List(datasets.Value("float16"))),
    }
)


class ClipPool:
    """Each stem is mono or stereo, in half precision, scaled to an RMS of 1. Silent stems are left out.

    With `melodies`, so are voices without a pitch curve.
    """

    def __init__(
        self, corpus: datasets.Dataset, cache_folder: Path, join_songs: bool = False, melodies: bool = False
    ) -> None:
        cache_folder.mkdir(parents=True, exist_ok=True)
        key = f"{corpus._fingerprint}{'-songs' if join_songs else ''}"
        groups = datasets.Dataset.from_dict({"rows": clip_groups(list(corpus["name"]), join_songs)})
        self._decoded = groups.map(
            lambda group: _columns(join_clips([read_clip(corpus[row]) for row in group["rows"]])),
            remove_columns="rows",
            features=_FEATURES,
            cache_file_name=str(cache_folder / f"{key}.arrow"),
            new_fingerprint=key,
            writer_batch_size=1,
            desc="Decoding",
        )
        self.rates: list[int] = self._decoded.data.column("rate").to_pylist()
        self._audio = self._map_audio()
        seconds = np.array(self._decoded.data.column("samples").to_pylist()) / self.rates
        # Between favouring every song equally and every second equally.
        self._weights = {stem: np.sqrt(seconds) * [audio.size > 0 for audio in self._audio[stem]] for stem in STEMS}
        self.annotations = annotations_of(corpus) if melodies else []
        if melodies:
            self._weights[VOCALS] *= [len(annotation.times) > 0 for annotation in self.annotations]

    def holds(self, stem: str, index: int | None = None) -> bool:
        return bool(self._weights[stem].any() if index is None else self._weights[stem][index])

    def pick(self, stem: str, rng: np.random.Generator) -> int:
        weights = self._weights[stem]
        return int(rng.choice(len(weights), p=weights / weights.sum()))

    def audio(self, stem: str, index: int) -> NDArray[np.float16]:
        return self._audio[stem][index]

    def _map_audio(self) -> dict[str, list[NDArray[np.float16]]]:
        """Views into the file: indexing the dataset would copy a whole song for each crop."""
        table = self._decoded.data
        channels = table.column("channels").to_pylist()
        return {
            stem: [
                cell.values.to_numpy().reshape(rows, -1)
                for cell, rows in zip(table.column(stem), channels, strict=True)
            ]
            for stem in STEMS
        }

    # Loader workers that are spawned, as on Windows and macOS, map the file again rather than receive a copy.
    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_audio"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._audio = self._map_audio()


def _columns(clip: Clip) -> dict[str, Any]:
    channels, samples = next(iter(clip.stems.values()))[:2].shape
    decoded: dict[str, Any] = {"rate": clip.rate, "channels": channels, "samples": samples}
    decoded |= dict.fromkeys(STEMS, np.zeros(0, np.float16))
    for stem, audio in clip.stems.items():
        level = np.sqrt(np.mean(np.square(audio[:2]), dtype=np.float64))
        if level > 1e-5:
            decoded[stem] = (audio[:2] / np.float32(level)).astype(np.float16).ravel()
    return decoded
