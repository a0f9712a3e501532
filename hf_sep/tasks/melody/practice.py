"""Compares a pupil's take with the original song, note by note."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hf_sep.audio.pitch import Curve
from hf_sep.errors import AudioError
from hf_sep.files import atomic_files
from hf_sep.tasks.melody.alignment import align
from hf_sep.tasks.melody.contour import Melody
from hf_sep.tasks.melody.intonation import note_steps
from hf_sep.tasks.melody.notes import Note
from hf_sep.tasks.melody.sound import POINTS_PER_SECOND

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
LONGEST_SECONDS = 900  # The alignment's time and memory grow with the product of the two lengths.
FEWEST_NOTES = 3
SHORT_TAKE_NOTES = 30  # A take with fewer notes is often not found in a whole song.
IN_TUNE_CENTS, ON_TIME_SECONDS = 25, 0.1
SAME_KEY_SEMITONES = 0.75  # A take that is off by less is out of tune, and not in another key.
EARLIEST_START = 2.0  # A take that starts more seconds early than this has begun further on in the song.

ONSET_REACH = 0.15  # A note of the take that begins this many seconds from the aligned time is the same note.
EDGE_SECONDS = 1.5  # A wrong note at the edge of a passage is not aligned, so passages reach this much further.
STEADY_SHARE, STEADY_SECONDS = 0.8, 0.25  # A take keeps one pace if this share of its notes is this near to it.
NEIGHBOURS = 6  # Any other take's pace is judged from so many notes on each side.


@dataclass(frozen=True)
class PracticeNote:
    """How one note of the original was sung. All but `note` are None if the take does not have it.

    Attributes:
        note: The original's note.
        take_start: The time at which it begins in the take, in seconds.
        cents: How far above the original singer's pitch it was, in the take's key. It is negative if it was flat.
        late: How many seconds late it was for the take's own start and pace. It is negative if it was early.
    """

    note: Note
    take_start: float | None = None
    cents: int | None = None
    late: float | None = None


@dataclass(frozen=True, eq=False)
class Practice:
    """A take, compared with the original.

    Attributes:
        notes: One entry for each note of the original.
        semitones: How far the take's key lies above the original's. An octave lower is -12.
        cents: The median of the notes' cents.
        delay: The time in the take at which the original would begin, in seconds.
        pace: How long the take lasts for each second of the original. A take that is 5% slow has 1.05.
        original: The original's melody.
        take: The take's melody.
    """

    notes: list[PracticeNote] = field(repr=False)
    semitones: int
    cents: int
    delay: float
    pace: float
    original: Melody = field(repr=False)
    take: Melody = field(repr=False)

    def findings(self) -> dict[str, Any]:
        """Return the summary's figures as `hf-sep practice --json` gives them."""
        sung = [each for each in self.notes if each.cents is not None]
        return {
            "notes": len(self.notes),
            "matched": len(sung),
            "covers": [round(sung[0].note.start, 2), round(sung[-1].note.end, 2)],
            "semitones": self.semitones,
            "cents": self.cents,
            "in_tune": sum(abs(each.cents or 0) <= IN_TUNE_CENTS for each in sung),
            "delay": self.delay,
            "pace": self.pace,
            "on_time": sum(abs(each.late or 0) <= ON_TIME_SECONDS for each in sung),
        }

    def summary(self) -> str:
        """Return four lines about the notes that were matched, the key, the pitch and the timing."""
        return describe(self.findings())

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each note of the original to a CSV file."""
        with atomic_files(Path(path)) as (partial,):
            partial.write_bytes(csv_file(self.notes))

    def plot(self, title: str = "") -> "Figure":
        """Draw the take's pitch over the original's notes, which are coloured by how they were sung."""
        from hf_sep.tasks.melody.practice_plot import plot_practice

        return plot_practice(self, title)


def compare(original: Melody, take: Melody, names: tuple[str, str]) -> Practice:
    """Compare two melodies. Errors call them by their `names`."""
    for melody, name in zip((original, take), names, strict=True):
        check_melody(melody, name)
    doubt = ", or is too short to tell" if len(take.notes) < SHORT_TAKE_NOTES else ""
    unrelated = AudioError(f"{names[1]}: is unrelated to {names[0]}; it does not follow that melody in any key{doubt}")
    if not (passages := align(original, take)):
        raise unrelated
    spans = np.array([(note.start, note.end) for note in original.notes])
    found = _warped(spans, passages)
    found[:, 0] = _snapped(found[:, 0], np.array([note.start for note in take.notes]))
    steps = note_steps(original, spans, take, found)
    sung = np.flatnonzero(np.isfinite(steps))
    if len(sung) < FEWEST_NOTES:
        raise unrelated

    semitones, cents = _key_and_cents(steps[sung])
    delay, pace, late = _timing(spans[sung, 0], found[sung, 0])
    notes = [PracticeNote(note) for note in original.notes]
    for index, off, lateness in zip(sung, cents.tolist(), late.tolist(), strict=True):
        notes[index] = PracticeNote(notes[index].note, round(float(found[index, 0]), 2), round(off), _rounded(lateness))
    return Practice(notes, semitones, round(np.median(cents)), _rounded(delay), round(pace, 3), original, take)


def check_melody(melody: Melody, name: str) -> None:
    """Raise an `AudioError` if a melody is too long or too empty to compare."""
    check_seconds(len(melody.confidence) / POINTS_PER_SECOND, name)
    if len(melody.notes) < FEWEST_NOTES:
        raise AudioError(f"{name}: has too little singing to compare; it needs at least {FEWEST_NOTES} notes")


def check_seconds(seconds: float, name: str) -> None:
    """Raise an `AudioError` if a recording is too long to compare."""
    if seconds > LONGEST_SECONDS + 1:
        raise AudioError(f"{name}: is longer than practice's limit of {LONGEST_SECONDS // 60} minutes")


def csv_file(notes: Sequence[PracticeNote]) -> bytes:
    """Return the notes as a CSV file."""
    rows = ["start,end,midi,name,take_start,cents_off,seconds_late,format_version"]
    for each in notes:
        note, sung = each.note, ",," if each.cents is None else f"{each.take_start:.2f},{each.cents},{each.late:.2f}"
        rows.append(f"{note.start:.2f},{note.end:.2f},{note.midi},{note.name},{sung},{FORMAT_VERSION}")
    return "".join(f"{row}\n" for row in rows).encode()


def describe(findings: dict[str, Any]) -> str:
    """Return `Practice.findings` as four lines."""
    notes, matched, semitones, cents, delay = itemgetter("notes", "matched", "semitones", "cents", "delay")(findings)
    first, last = map(_clock, findings["covers"])
    interval = {1: "a semitone", 12: "an octave", 24: "two octaves"}.get(abs(semitones), f"{abs(semitones)} semitones")
    key = f"{interval} {'higher' if semitones > 0 else 'lower'}" if semitones else "the same as the original's"
    pitch = f"{abs(cents)} cent{'s' * (abs(cents) > 1)} {'sharp' if cents > 0 else 'flat'}" if cents else "in tune"
    start = f"{abs(delay):.2f} s {'late' if delay > 0 else 'early'}" if delay else "on time"
    if delay < -EARLIEST_START:
        start = f"at {_clock(-delay / findings['pace'])} of the original"
    slow = round(100 * (findings["pace"] - 1), 1)
    pace = f"{abs(slow):g}% {'slow' if slow > 0 else 'fast'}" if slow else "at the original's pace"
    return (
        f"Notes: {matched} of {notes} matched ({matched / notes:.0%}), from {first} to {last}.\n"
        f"Key: {key}.\n"
        f"Pitch: {pitch} overall. {findings['in_tune'] / matched:.0%} of the notes are within {IN_TUNE_CENTS} cents.\n"
        f"Timing: starts {start}, and is {pace}. "
        f"Apart from that, {findings['on_time'] / matched:.0%} of the notes are within {ON_TIME_SECONDS} s."
    )


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def _warped(times: Curve, passages: list[Curve]) -> Curve:
    """Convert (notes, 2) times of the original to the take's clock. A note that the take passes over gets NaN."""
    edges = np.array([(passage[:, 0], passage[:, -1]) for passage in passages])  # (passages, ends, melodies)
    gaps = edges[1:, 0] - edges[:-1, 1]
    # A gap that lasts about as long in both was sung, if wrongly. Any other was left out, or holds something else.
    is_sung = abs(gaps[:, 1] - gaps[:, 0]) < 0.3 + 0.3 * gaps[:, 0]
    reach = [EDGE_SECONDS, *np.where(is_sung, np.inf, np.minimum(gaps.min(axis=1) / 2, EDGE_SECONDS)), EDGE_SECONDS]
    breaks = [0, *(np.flatnonzero(~is_sung) + 1), len(passages)]
    warped, middles = np.full_like(times, np.nan), times.mean(axis=1)
    for first, last in itertools.pairwise(breaks):
        ours, theirs = np.concatenate(passages[first:last], axis=1)
        anchors, groups = np.unique(ours, return_inverse=True)
        offsets = np.bincount(groups, theirs) / np.bincount(groups) - anchors
        inside = (middles >= anchors[0] - reach[first]) & (middles <= anchors[-1] + reach[last])
        warped[inside] = times[inside] + np.interp(times[inside], anchors, offsets)
    return warped


def _snapped(times: Curve, starts: Curve) -> Curve:
    """Move each time to the start of a note of the take, if each of the two is the other's nearest."""
    distances = np.nan_to_num(abs(times[:, None] - starts), nan=np.inf)
    nearest = distances.argmin(axis=1)
    is_mutual = distances.argmin(axis=0)[nearest] == np.arange(len(times))
    return np.where(is_mutual & (distances.min(axis=1) <= ONSET_REACH), starts[nearest], times)


def _key_and_cents(steps: Curve) -> tuple[int, Curve]:
    """Split the notes' distances into whole semitones for all, and cents for each. A note may be in any octave."""
    centre = np.quantile(steps, 0.5, method="nearest")
    centre += np.median((steps - centre + 6) % 12 - 6)
    octaves = 12 * round(centre / 12)
    semitones = octaves if abs(centre - octaves) < SAME_KEY_SEMITONES else round(centre)
    return semitones, 100 * ((steps - semitones + 6) % 12 - 6)


def _timing(starts: Curve, take_starts: Curve) -> tuple[float, float, Curve]:
    """Return the take's delay and pace, and how late each note is for them."""
    pace = float(np.median(_slopes(starts, take_starts, len(starts) // 2)))
    offsets = take_starts - pace * starts
    if np.mean(abs(offsets - np.median(offsets)) < STEADY_SECONDS) >= STEADY_SHARE:
        return float(np.median(offsets)), pace, offsets - np.median(offsets)
    # A pupil who sings alone shortens the pauses and drifts, so each note is judged by its neighbours.
    rough_pace = np.median(_slopes(starts, take_starts, 1))
    is_pause = abs(np.diff(take_starts - rough_pace * starts)) > 2 * STEADY_SECONDS
    phrases = np.split(np.arange(len(starts)), 1 + np.flatnonzero(is_pause))
    slopes = [_slopes(starts[p], take_starts[p], min(NEIGHBOURS, len(p) // 2)) for p in phrases if len(p) > 1]
    pace = float(np.median(np.concatenate(slopes)) if slopes else rough_pace)
    offsets, expected = take_starts - pace * starts, np.empty_like(starts)
    for phrase in phrases:
        for index in phrase:
            near = phrase if len(phrase) >= FEWEST_NOTES else np.arange(len(offsets))
            expected[index] = np.median(offsets[near[abs(near - index) <= NEIGHBOURS]])
    return float(expected[0]), pace, offsets - expected


def _slopes(x: Curve, y: Curve, apart: int) -> Curve:
    """Return the slopes between the points that are so many apart."""
    return (y[apart:] - y[:-apart]) / (x[apart:] - x[:-apart])


def _rounded(seconds: float) -> float:
    return round(seconds, 2) + 0.0  # Adding 0 turns -0.0 into 0.0.
