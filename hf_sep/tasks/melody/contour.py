"""A song's melody as users get it, and the files that it is written to."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hf_sep.audio.keys import Key
from hf_sep.audio.pitch import Curve
from hf_sep.files import atomic_files
from hf_sep.tasks.melody import midi
from hf_sep.tasks.melody.beats import USUAL_TEMPO, Beats, find_beats
from hf_sep.tasks.melody.notes import Note, find_notes
from hf_sep.tasks.melody.sound import POINTS_PER_SECOND, Sound
from hf_sep.tasks.melody.tonality import C_MAJOR, estimate_key, estimate_tuning

LEAST_TEMPO, MOST_TEMPO = 20, 400
MOST_BEATS_PER_BAR = 12
MOST_SEMITONES = 24
# A pitch in the outer 3% of the sung time belongs to the range if it is sung for long enough, and is near to the rest.
OUTER_SHARE, OUTER_SECONDS, OUTER_SEMITONES = 0.03, 0.4, 4


@dataclass(frozen=True)
class Adjustments:
    """What a user has said about a melody, in place of the estimates. `Melody.adjusted` explains the fields."""

    key: Key | None = None
    tempo: float | None = None
    beats_per_bar: int | None = None
    transpose: int = 0
    start: float = 0.0

    def __post_init__(self) -> None:
        if self.tempo is not None and not LEAST_TEMPO <= self.tempo <= MOST_TEMPO:
            raise ValueError(f"tempo must be {LEAST_TEMPO} to {MOST_TEMPO} beats a minute, not {self.tempo}")
        if self.beats_per_bar is not None and self.beats_per_bar not in range(2, MOST_BEATS_PER_BAR + 1):
            raise ValueError(f"beats_per_bar must be 2 to {MOST_BEATS_PER_BAR}, not {self.beats_per_bar}")
        if self.transpose not in range(-MOST_SEMITONES, MOST_SEMITONES + 1):
            raise ValueError(f"transpose must be whole semitones, {MOST_SEMITONES} at most, not {self.transpose}")
        if not 0 <= self.start < np.inf:
            raise ValueError(f"start must be 0 or more seconds, not {self.start}")


@dataclass(frozen=True, eq=False)
class Melody:
    """A song's sung melody, as a pitch curve and as notes. Every array has one point each 10 ms.

    The notes, the key and the tempo are found when they are first asked for.

    Attributes:
        pitch_guess: The likeliest pitch in Hz, even where nobody sings.
        confidence: The probability that someone sings. With the default model, it is that they sing at that pitch.
        onset_strength: The probability that a note begins.
    """

    pitch_guess: Curve
    confidence: Curve
    onset_strength: Curve
    _: KW_ONLY
    sound: Sound | None = field(default=None, repr=False)
    adjustments: Adjustments = field(default=Adjustments(), repr=False)

    @property
    def times(self) -> Curve:
        """The time of each point, in seconds."""
        return self.adjustments.start + np.arange(len(self.confidence)) / POINTS_PER_SECOND

    @property
    def frequencies(self) -> Curve:
        """The pitch at each point in Hz, or 0 where nobody sings."""
        return np.where(self.confidence > 0.5, self.pitch_guess, 0)

    @functools.cached_property
    def notes(self) -> list[Note]:
        """The notes, in order."""
        start, semitones = self.adjustments.start, self.adjustments.transpose
        # They are found at the pitch that was sung, so that transposing moves them and changes nothing else.
        as_sung = self.frequencies / 2 ** (semitones / 12)
        found = find_notes(as_sung, self.confidence, self.onset_strength, POINTS_PER_SECOND)
        return [
            dataclasses.replace(n, start=n.start + start, end=n.end + start, midi=n.midi + semitones) for n in found
        ]

    @property
    def tuning(self) -> int:
        """How many cents the singer's A4 lies above 440 Hz. It is 0 if the notes do not agree on any tuning."""
        pitches = [note.midi + note.cents / 100 for note in self.notes]
        return round(estimate_tuning(pitches, [note.end - note.start for note in self.notes]))

    @functools.cached_property
    def key(self) -> Key | None:
        """The song's key, or None if the notes have fewer than three pitch classes."""
        if self.adjustments.key:
            return self.adjustments.key
        semitones, tuning = self.adjustments.transpose, self.tuning
        pitches = [note.midi - semitones + tuning / 100 for note in self.notes]
        chroma = self.sound.chroma.sum(axis=0) if self.sound else None
        key = estimate_key(pitches, [note.end - note.start for note in self.notes], tuning, chroma)
        return key and key.transposed(semitones)

    @property
    def tempo(self) -> float | None:
        """The song's beats a minute, or None if it has no pulse. It may be half or twice what a musician would say."""
        return self.adjustments.tempo or (self._found_beats.tempo if self._found_beats else None)

    @property
    def range(self) -> tuple[int, int] | None:
        """The singer's lowest and highest MIDI pitch, or None without notes. Stray notes do not count."""
        if not self.notes:
            return None
        pitches, seconds = zip(*((note.midi, note.end - note.start) for note in self.notes), strict=True)
        low, high = np.quantile(pitches, [OUTER_SHARE, 1 - OUTER_SHARE], weights=seconds, method="inverted_cdf")
        held = [p for p in sorted(set(pitches)) if np.dot(np.equal(pitches, p), seconds) >= OUTER_SECONDS]
        for upwards, downwards in zip(held, reversed(held), strict=True):
            high = upwards if 0 < upwards - high <= OUTER_SEMITONES else high
            low = downwards if 0 < low - downwards <= OUTER_SEMITONES else low
        return int(low), int(high)

    def adjusted(
        self,
        *,
        key: Key | str | None = None,
        tempo: float | None = None,
        beats_per_bar: int | None = None,
        transpose: int = 0,
        start: float | None = None,
    ) -> "Melody":
        """Return this melody with estimates overruled, in another key, or on another clock.

        Args:
            key: The key before `transpose`, such as "Bb", "F#m" or "E minor".
            tempo: The beats a minute, from 20 to 400.
            beats_per_bar: The beats in a bar, from 2 to 12.
            transpose: Move the curve, the notes and the key up by this many semitones, or down if it is negative.
            start: The time of the first point in seconds, which is rounded to 10 ms.

        Raises:
            ValueError: A value is out of range, or `key` is no key.
        """
        before = self.adjustments
        key = Key.parse(key) if isinstance(key, str) else key or before.key
        adjustments = Adjustments(
            key and key.transposed(int(transpose)),
            before.tempo if tempo is None else float(tempo),
            before.beats_per_bar if beats_per_bar is None else beats_per_bar,
            before.transpose + (int(transpose) if transpose == int(transpose) else transpose),
            before.start if start is None else round(start, 2),
        )
        return dataclasses.replace(self, pitch_guess=self.pitch_guess * 2 ** (transpose / 12), adjustments=adjustments)

    def findings(self) -> dict[str, Any]:
        """Return the key, the tuning, the tempo and the range as `hf-sep melody --json` gives them."""
        spelling = self.key or C_MAJOR
        return {
            "key": self.key and str(self.key),
            "tuning": self.tuning,
            "tempo": self.tempo,
            "range": self.range and [spelling.note_name(pitch) for pitch in self.range],
        }

    def summary(self) -> str:
        """Return the key, the tuning, the tempo and the range as one line."""
        return describe(self.findings())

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
        """Write the notes to a MIDI file at their true times, with the tempo, the key and the singer's dynamics."""
        with atomic_files(Path(path)) as (partial,):
            partial.write_bytes(midi_file(self))

    def write_score(self, path: str | os.PathLike[str], title: str = "") -> None:
        """Write the notes to a MusicXML file, quantised to the beat."""
        with atomic_files(Path(path)) as (partial,):
            partial.write_bytes(score_file(self, title))

    @functools.cached_property
    def _found_beats(self) -> Beats | None:
        given = self.adjustments
        return find_beats(self.sound, _spans(self), len(self.confidence), given.tempo, given.beats_per_bar)


def describe(findings: dict[str, Any]) -> str:
    """Return `Melody.findings` as one line."""
    tempo = f"tempo {round(findings['tempo'], 1):g} BPM" if findings["tempo"] else "no steady tempo"
    if not findings["range"]:
        return f"no sung notes, {tempo}"
    key = f"key {findings['key']}" if findings["key"] else "no clear key"
    return f"{key}, tuning {findings['tuning']:+d} cents, {tempo}, range {' to '.join(findings['range'])}"


def midi_file(melody: Melody) -> bytes:
    """Return a melody as a MIDI file."""
    beats, given = _beats(melody).delayed(melody.adjustments.start), melody.adjustments.tempo
    if given:  # The file then has that one tempo, and its bars agree with the song's where the singing begins.
        downbeats = beats.times[:: beats.per_bar]
        downbeat = downbeats[abs(downbeats - (melody.notes[0].start if melody.notes else 0)).argmin()]
        beats = Beats.metronome(given, melody.times[-1], downbeat, beats.per_bar)
    levels = np.zeros(len(melody.notes))
    if sound := melody.sound:
        spans = np.round(_spans(melody) * POINTS_PER_SECOND).astype(int)
        levels = np.array([np.median(sound.voice_level[first:last]) for first, last in spans])
    return midi.encode(melody.notes, levels, melody.key, beats)


def score_file(melody: Melody, title: str) -> bytes:
    """Return a melody as a MusicXML file."""
    from hf_sep.tasks.melody import musicxml
    from hf_sep.tasks.melody.rhythm import quantise

    rhythm = quantise(_spans(melody), _beats(melody))
    pitches = [note.midi for note in melody.notes]
    return musicxml.encode(pitches, rhythm, melody.key or C_MAJOR, melody.tempo or USUAL_TEMPO, title)


def _spans(melody: Melody) -> Curve:
    """Return the start and the end of each note, in seconds from the melody's first point."""
    return np.array([(note.start, note.end) for note in melody.notes]).reshape(-1, 2) - melody.adjustments.start


def _beats(melody: Melody) -> Beats:
    """Return the beats from the melody's first point on. A song without a pulse gets MIDI's usual tempo."""
    seconds, per_bar = len(melody.confidence) / POINTS_PER_SECOND, melody.adjustments.beats_per_bar or 4
    return melody._found_beats or Beats.metronome(USUAL_TEMPO, seconds, per_bar=per_bar)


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
