"""A song's melody as users get it, and the files that it is written to."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hf_sep.audio.pitch import Curve
from hf_sep.files import atomic_files
from hf_sep.tasks.melody.notes import Note, find_notes, find_tuning

POINTS_PER_SECOND = 100

# At MIDI's default of 120 beats a minute, a tick is then a millisecond.
TICKS_PER_BEAT, MICROSECONDS_PER_BEAT = 500, 500_000
VOICE_PROGRAM, VELOCITY = 53, 90


@dataclass(frozen=True, eq=False)
class Melody:
    """A song's sung melody, as a pitch curve and as notes. Every array has one point each 10 ms, from time 0.

    Attributes:
        pitch_guess: The likeliest pitch in Hz, even where nobody sings.
        confidence: The probability that someone sings. With the default model, it is that they sing at that pitch.
        onset_strength: The probability that a note begins.
    """

    pitch_guess: Curve
    confidence: Curve
    onset_strength: Curve

    @property
    def times(self) -> Curve:
        """The time of each point, in seconds."""
        return np.arange(len(self.confidence)) / POINTS_PER_SECOND

    @property
    def frequencies(self) -> Curve:
        """The pitch at each point in Hz, or 0 where nobody sings."""
        return np.where(self.confidence > 0.5, self.pitch_guess, 0)

    @functools.cached_property
    def notes(self) -> list[Note]:
        """The notes, in order. They are found from the curve when they are first asked for."""
        return find_notes(self.frequencies, self.onset_strength, POINTS_PER_SECOND)

    @property
    def tuning(self) -> int:
        """How many cents the singer's A4 lies above 440 Hz. It is 0 unless the notes agree on 15 or more either way."""
        return find_tuning(self.notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the arrays `time`, `frequency` and `confidence`, and a list of `notes`, as the CSV files have them."""
        notes = [dataclasses.asdict(note) | {"name": note.name} for note in self.notes]
        return {"time": self.times, "frequency": self.frequencies, "confidence": self.confidence, "notes": notes}

    def write_curve(self, path: str | os.PathLike[str]) -> None:
        """Write the curve to a CSV file with the columns time, frequency and confidence."""
        with atomic_files(Path(path)) as (partial,):
            write_curve(partial, self.times, self.frequencies, self.confidence)

    def write_notes(self, path: str | os.PathLike[str]) -> None:
        """Write the notes to a CSV file with the columns start, end, midi, name and cents."""
        with atomic_files(Path(path)) as (partial,):
            write_notes(partial, self.notes)

    def write_midi(self, path: str | os.PathLike[str]) -> None:
        """Write the notes to a MIDI file with one track."""
        with atomic_files(Path(path)) as (partial,):
            write_midi(partial, self.notes)


def write_curve(path: Path, times: Curve, frequencies: Curve, confidence: Curve) -> None:
    """Write a curve as CSV, straight to `path`."""
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("time,frequency,confidence\n")
        for time, hertz, chance in zip(times, frequencies, confidence, strict=True):
            file.write(f"{time:.2f},{hertz:.2f},{chance:.3f}\n")


def write_notes(path: Path, notes: Sequence[Note]) -> None:
    """Write notes as CSV, straight to `path`."""
    rows = [f"{note.start:.2f},{note.end:.2f},{note.midi},{note.name},{note.cents}\n" for note in notes]
    path.write_text("start,end,midi,name,cents\n" + "".join(rows), encoding="ascii", newline="")


def write_midi(path: Path, notes: Sequence[Note]) -> None:
    """Write notes as MIDI, straight to `path`."""
    import mido

    track = mido.MidiTrack(
        [
            mido.MetaMessage("track_name", name="Melody"),
            mido.MetaMessage("set_tempo", tempo=MICROSECONDS_PER_BEAT),
            mido.Message("program_change", program=VOICE_PROGRAM),
        ]
    )
    now = 0
    for note in notes:
        start, end = round(1000 * note.start), round(1000 * note.end)
        track.append(mido.Message("note_on", note=note.midi, velocity=VELOCITY, time=start - now))
        track.append(mido.Message("note_off", note=note.midi, time=end - start))
        now = end
    mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT, tracks=[track]).save(str(path))
