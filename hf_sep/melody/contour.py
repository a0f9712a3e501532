"""A song's melody, as users get it."""

import dataclasses
import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hf_sep.files import replacing
from hf_sep.melody import export
from hf_sep.melody.notes import Note, find_notes
from hf_sep.melody.pitch import Curve

POINTS_PER_SECOND = 100


@dataclass(frozen=True, eq=False)
class Melody:
    """A point every 10 ms, from time 0.

    Attributes:
        pitch_guess: The likeliest pitch in Hz, even where nobody sings.
        confidence: The probability that someone sings; with the default model, at that pitch.
        onset_strength: The probability that a note begins.
    """

    pitch_guess: Curve
    confidence: Curve
    onset_strength: Curve

    @property
    def times(self) -> Curve:
        """In seconds."""
        return np.arange(len(self.confidence)) / POINTS_PER_SECOND

    @property
    def frequencies(self) -> Curve:
        """In Hz, and 0 where nobody sings."""
        return np.where(self.confidence > 0.5, self.pitch_guess, 0)

    @functools.cached_property
    def notes(self) -> list[Note]:
        return find_notes(self.frequencies, self.onset_strength, POINTS_PER_SECOND)

    def to_dict(self) -> dict[str, Any]:
        """The arrays `time`, `frequency` and `confidence`, and a list of `notes`: the columns of the two CSV files."""
        notes = [dataclasses.asdict(note) | {"name": note.name} for note in self.notes]
        return {"time": self.times, "frequency": self.frequencies, "confidence": self.confidence, "notes": notes}

    def write_curve(self, path: str | os.PathLike[str]) -> None:
        """As CSV: time, frequency, confidence."""
        with replacing(Path(path)) as (partial,):
            export.write_curve(partial, self.times, self.frequencies, self.confidence)

    def write_notes(self, path: str | os.PathLike[str]) -> None:
        """As CSV: start, end, midi, name, cents."""
        with replacing(Path(path)) as (partial,):
            export.write_notes(partial, self.notes)

    def write_midi(self, path: str | os.PathLike[str]) -> None:
        with replacing(Path(path)) as (partial,):
            export.write_midi(partial, self.notes)
