"""A separator or a melody extractor over a whole `datasets` dataset."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import datasets
import numpy as np
import soundfile

from hf_sep.audio.arrays import AudioArray
from hf_sep.audio.decode import read_audio
from hf_sep.audio.encode import quantise_stems
from hf_sep.errors import AudioError, DataError
from hf_sep.parallel import in_order
from hf_sep.tasks.melody.api import MelodyExtractor
from hf_sep.tasks.separation.api import Separator

ERROR = "error"
_TEXT, _NUMBER, _WHOLE = (datasets.Value(kind) for kind in ("string", "float64", "int32"))
_STORED_AUDIO = {"bytes": datasets.Value("binary"), "path": _TEXT}
_MELODY = {
    **dict.fromkeys(["time", "frequency", "confidence"], datasets.List(_NUMBER)),
    "notes": datasets.List({"start": _NUMBER, "end": _NUMBER, "midi": _WHOLE, "cents": _WHOLE, "name": _TEXT}),
}


def map_dataset(dataset: Any, model: Separator | MelodyExtractor, column: str = "audio", **options: Any) -> Any:
    """A `Dataset`, a streaming one, or a dict of either, with the model's results as further columns.

    A separator adds an `Audio(decode=False)` column of 24-bit FLAC for each stem, and a melody extractor the columns of
    `Melody.to_dict`. A row that cannot be read gets None in them, and the reason in the column `error`.

    Args:
        column: Holds `Audio`, paths, files' bytes, or `{"array", "sampling_rate"}`.
        options: For `dataset.map`, such as `num_proc`.
    """
    if isinstance(dataset, Mapping):
        return type(dataset)({name: map_dataset(split, model, column, **options) for name, split in dataset.items()})  # type: ignore[call-arg]
    known = dataset.features or {}
    stems = model.stems if isinstance(model, Separator) else ()
    added = (dict.fromkeys(stems, _STORED_AUDIO) or _MELODY) | {ERROR: _TEXT}
    if known and column not in known:
        raise DataError(f"the dataset has no column {column}, only {', '.join(known)}")
    if taken := [name for name in added if name in known]:
        raise DataError(f"the dataset has a column {taken[0]} already; rename it first")
    # `datasets` can neither decode nor encode an Audio column without torchcodec, but it can cast to and from one.
    sounds = {name: feature for name, feature in known.items() if isinstance(feature, datasets.Audio)}
    for name in sounds:
        dataset = dataset.cast_column(name, datasets.Audio(decode=False))
    removed = options.get("remove_columns") or []
    kept = {
        name: kind for name, kind in known.items() if name not in ([removed] if isinstance(removed, str) else removed)
    }
    plain = kept | {name: _STORED_AUDIO for name in sounds if name in kept} | added
    options = {"batch_size": 16, "features": datasets.Features(plain) if known else None} | options
    if isinstance(dataset, datasets.Dataset):
        options.setdefault("writer_batch_size", options["batch_size"])
    mapped = dataset.map(_Rows(model, list(added)), batched=True, input_columns=column, **options)
    for name in [*stems, *(name for name in sounds if name in kept)] if known else []:
        mapped = mapped.cast_column(name, datasets.Audio(decode=False))
    return mapped


@dataclass(frozen=True)
class _Rows:
    model: Separator | MelodyExtractor
    columns: list[str]

    def __call__(self, cells: list[Any]) -> dict[str, list[Any]]:
        """Several rows at once, so that the backend can batch their windows."""
        rows = list(in_order(self._row, cells, self.model._backend.concurrent_windows))
        return {name: [row.get(name) for row in rows] for name in self.columns}

    def _row(self, cell: Any) -> dict[str, Any]:
        try:
            audio, rate = _decoded(cell)
            if isinstance(self.model, MelodyExtractor):
                return self.model(audio, rate).to_dict()
            stems = self.model(audio, rate)
        except AudioError as error:
            return {ERROR: str(error)}
        rounded = quantise_stems(np.stack(list(stems.values())), 24)
        return {
            name: {"bytes": _flac(stem, rate), "path": f"{name}.flac"}
            for name, stem in zip(stems, rounded, strict=True)
        }


def _decoded(cell: Any) -> tuple[np.ndarray, int]:
    if isinstance(cell, Mapping) and cell.get("array") is not None:
        array = AudioArray(cell["array"], cell.get("sampling_rate"))
        return array.audio, array.rate
    source = cell.get("bytes") or cell.get("path") if isinstance(cell, Mapping) else cell
    if not isinstance(source, str | bytes):
        raise AudioError("the row holds no audio")
    return read_audio(source, cell.get("path") if isinstance(cell, Mapping) else None)


def _flac(samples: np.ndarray, rate: int) -> bytes:
    buffer = io.BytesIO()
    soundfile.write(buffer, samples.T.astype(np.int32) << 8, rate, format="FLAC", subtype="PCM_24")
    return buffer.getvalue()
