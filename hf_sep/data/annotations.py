"""Reads reference pitch curves and notes from the files that corpora and annotation tools write."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hf_sep.audio.pitch import Curve, midi_to_hz
from hf_sep.data.tables import Table, read_table
from hf_sep.errors import DataError

MIR_1K_FRAMES = (0.02, 0.02)  # These are the first line's time and the step, in seconds.
IKALA_FRAMES = (0.016, 0.032)
LOWEST_HERTZ, HIGHEST_HERTZ = 20, 5000
COLUMN_NAMES = {
    "start": r"start|onset",
    "end": r"end|offset|stop",
    "time": r"time|t\b|sec|s\b",
    "hertz": r"freq|f0|hz|hertz|pitch(?!.*midi)|f\b|value",
    "midi": r"midi|pitch|note",
    "cents": r"cents",
}


def _empty() -> Curve:
    return np.zeros(0)


@dataclass(frozen=True)
class Annotation:
    """A clip's pitch curve, its notes, or both.

    Attributes:
        times: The times of the curve's points, in seconds.
        frequencies: Their pitches in Hz. A point is unvoiced at 0 or less, and a negative value is a guess at the
            pitch.
        notes: A (notes, 3) array of starts and ends in seconds, and MIDI pitches, which may be fractional.
    """

    times: Curve = field(default_factory=_empty)
    frequencies: Curve = field(default_factory=_empty)
    notes: Curve | None = None


def read_annotation(path: Path, pv_frames: tuple[float, float] = MIR_1K_FRAMES) -> Annotation:
    """Read a curve or notes. A .pv file has no times, so `pv_frames` gives its first time and its step."""
    table = read_table(path)
    columns = _named_columns(table) or _unnamed_columns(path, table)
    if "end" in columns:
        return Annotation(notes=_notes(path, table, columns))
    if not len(table.values):
        raise DataError(f"{path}: holds no numbers")
    pitch = np.nan_to_num(columns["hertz" if "hertz" in columns else "midi"], posinf=np.inf, neginf=-np.inf)
    if "hertz" in columns:
        _refuse(path, table, abs(pitch) > HIGHEST_HERTZ, f"a frequency above {HIGHEST_HERTZ} Hz")
        if pitch.max() > 0 and np.median(pitch[pitch > 0]) < LOWEST_HERTZ:
            raise DataError(f"{path}: the second column is too low to be a frequency in Hz")
    else:
        _refuse(path, table, abs(pitch) > 127, "not a MIDI pitch")
        pitch = np.where(pitch > 0, midi_to_hz(pitch), 0)
    times = columns.get("time", pv_frames[0] + pv_frames[1] * np.arange(len(pitch)))
    _refuse(path, table, ~np.isfinite(times) | (times < 0), "not a time in seconds")
    _refuse(path, table, np.diff(times, prepend=0) < 0, "the time goes backwards")
    repeated = np.diff(times, prepend=-1) == 0
    _refuse(path, table, repeated & (np.diff(pitch, prepend=0) != 0), "a second pitch for the same time")
    return Annotation(*_with_silences(times[~repeated], pitch[~repeated]))


def _named_columns(table: Table) -> dict[str, Curve]:
    columns: dict[str, Curve] = {}
    for name, values in zip(table.header, table.values.T, strict=False):
        words = name.replace("_", " ")
        kind = next((k for k, words_of in COLUMN_NAMES.items() if re.search(rf"\b(?:{words_of})", words)), None)
        if kind:
            columns.setdefault(kind, values / 1000 if re.search(r"\bms\b|milli", words) else values)
    has_pitch = "hertz" in columns or "midi" in columns
    if has_pitch and {"start", "end"} <= columns.keys():
        return columns
    return {kind: columns[kind] for kind in columns.keys() - {"end"}} if has_pitch and "time" in columns else {}


def _unnamed_columns(path: Path, table: Table) -> dict[str, Curve]:
    columns = [column for index, column in enumerate(table.values.T) if index < 2 or not np.isnan(column).all()]
    if len(columns) == 1:
        if path.suffix.lower() != ".pv":
            raise DataError(f"{path}: has one column; it needs times in seconds, and frequencies in Hz")
        return {"midi": columns[0]}
    if len(columns) == 2 or (len(columns) == 3 and not (abs(columns[2]) > 1).any()):  # The third is a confidence.
        return {"time": columns[0], "hertz": columns[1]}
    if len(columns) == 3 and (columns[1] > columns[0]).all() and (np.diff(columns[1]) > 0).all():
        return {"start": columns[0], "end": columns[1], "midi": columns[2]}
    raise DataError(f"{path}: cannot tell what its {len(columns)} columns hold; name two of them time and frequency")


def _notes(path: Path, table: Table, columns: dict[str, Curve]) -> Curve:
    start, end, pitch = columns["start"], columns["end"], columns.get("midi", columns.get("hertz", _empty()))
    _refuse(path, table, ~((start >= 0) & (end > start) & np.isfinite(end)), "a note must end after its start")
    _refuse(path, table, ~((pitch > 0) & (pitch < 128)), "a note needs a MIDI pitch")
    return np.stack([start, end, pitch + np.nan_to_num(columns.get("cents", 0)) / 100], axis=1)


def _with_silences(times: Curve, frequencies: Curve) -> tuple[Curve, Curve]:
    """Add unvoiced points to the gaps in a curve, since some tools write no rows where nobody sings."""
    if len(times) < 2:
        return times, frequencies
    step = float(np.median(np.diff(times)))
    gaps = np.flatnonzero(np.diff(times) > 3 * step)
    silences = [*(times[gaps] + step), *(times[gaps + 1] - step)]
    if times[0] > 3 * step:
        silences += [0, times[0] - step]
    order = np.argsort(all_times := np.concatenate([times, silences]))
    return all_times[order], np.pad(frequencies, (0, len(silences)))[order]


def _refuse(path: Path, table: Table, wrong: np.ndarray, reason: str) -> None:
    if wrong.any():
        raise DataError(f"{path}, line {table.lines[wrong.argmax()]}: {reason}")
