"""Finds notes in a pitch curve that is still growing."""

import numpy as np

from hf_sep.tasks.melody.contour import Melody
from hf_sep.tasks.melody.notes import LONGEST_DROPOUT, Note, find_notes
from hf_sep.tasks.melody.sound import POINTS_PER_SECOND

# These are in points.
RELEASE = round(LONGEST_DROPOUT * POINTS_PER_SECOND) + 1  # So much silence ends a phrase.
SETTLING = 25  # Within a phrase, a note has ended once the next one has lasted this long, and so is no ornament.
SEARCH_INTERVAL = 10  # Within a phrase, the notes are looked for this often.
MEMORY = 300  # A longer note keeps its start, but its pitch is that of its last points.


class NoteTracker:
    """Keeps the curve since the last note that ended, and looks for notes in it again as it grows."""

    def __init__(self) -> None:
        self._curves = np.zeros((3, 0))  # These are the frequencies, the confidence and the onset strength.
        self._first = 0  # This is the point of the stream at which they start.
        self._unsearched = 0  # This many points have come since the last search.
        self._held_since: int | None = None  # If they start in the middle of a note, that note began here.

    def add(self, melody: Melody) -> list[Note]:
        """Take the next points of the curve, and return the notes that have ended."""
        self._curves = np.hstack([self._curves, [melody.frequencies, melody.confidence, melody.onset_strength]])
        if not self._curves[0, -RELEASE:].any():
            return self.finish()
        self._unsearched += len(melody.frequencies)
        if self._unsearched < SEARCH_INTERVAL:
            return []
        self._unsearched = 0
        found, points = self._find(), self._curves.shape[1]
        # A note that a later phrase follows has ended, however recently.
        ended = [
            (start, end, pitch)
            for start, end, pitch in found
            if end + SETTLING <= points or (end + RELEASE <= points and not self._curves[0, end : end + RELEASE].any())
        ]
        count = found.index(ended[-1]) + 1 if ended else 0
        notes = self._report(found[:count])
        if count:
            self._forget(found[count - 1][1])
        elif (excess := points - MEMORY) > 0:
            held = self._start_of(found[0][0]) if found and found[0][0] < excess else None
            self._forget(excess)
            self._held_since = held
        return notes

    def finish(self) -> list[Note]:
        """End the phrase, and return its remaining notes."""
        notes = self._report(self._find())
        self._forget(self._curves.shape[1])
        return notes

    def _find(self) -> list[tuple[int, int, float]]:
        """Return each note's first point, its end, and its fractional MIDI pitch."""
        return [
            (round(note.start * POINTS_PER_SECOND), round(note.end * POINTS_PER_SECOND), note.midi + note.cents / 100)
            for note in find_notes(self._curves[0], self._curves[1], self._curves[2], POINTS_PER_SECOND)
        ]

    def _report(self, found: list[tuple[int, int, float]]) -> list[Note]:
        return [
            Note(
                self._start_of(start) / POINTS_PER_SECOND,
                (self._first + end) / POINTS_PER_SECOND,
                round(pitch),
                round(100 * (pitch - round(pitch))),
            )
            for start, end, pitch in found
        ]

    def _start_of(self, start: int) -> int:
        return self._held_since if self._held_since is not None and start < RELEASE else self._first + start

    def _forget(self, points: int) -> None:
        self._curves, self._first, self._held_since = self._curves[:, points:], self._first + points, None
