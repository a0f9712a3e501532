"""Segments a pitch curve into the notes that a musician would write down."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hf_sep.audio.pitch import Curve, hz_to_midi, true_runs

NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")

# Times are in seconds, and pitches in semitones.
SHORTEST_NOTE = 0.07
LONGEST_DROPOUT = 0.02
ONSET_THRESHOLD = 0.2
VIBRATO_HALF_CYCLE = (0.055, 0.14)  # That is a vibrato of 3.6 to 9 Hz.
VIBRATO_SWING = (0.25, 4.0)
VIBRATO_HALF_CYCLES = 4
GLIDE_SPEED = 6.0  # At this many semitones a second, a point counts half towards a note's pitch.
LEVEL_STEP, LARGEST_ERROR = 0.2, 1.5
CHANGE_COST = 0.08  # A further note must save this much error, in semitones times seconds.
TUNING_EVIDENCE = 3.0  # In Rayleigh's test, notes with random cents reach this one time in twenty.
SMALLEST_TUNING = 15  # In cents.


@dataclass(frozen=True)
class Note:
    """One sung note.

    Attributes:
        start: The time at which it begins, in seconds.
        end: The time at which it ends, in seconds.
        midi: The nearest equal-tempered MIDI pitch in the singer's tuning, where 69 is A4.
        cents: How far above that pitch it was sung, with A4 at 440 Hz. It lies within 50 of `Melody.tuning`.
    """

    start: float
    end: float
    midi: int
    cents: int

    @property
    def name(self) -> str:
        """The note's name and octave, such as "C#4"."""
        return note_name(self.midi)


def note_name(midi: int) -> str:
    """Return the name of a MIDI pitch, such as "C#4"."""
    return f"{NAMES[midi % 12]}{midi // 12 - 1}"


def find_notes(frequencies: Curve, onset_strength: Curve, rate: int) -> list[Note]:
    """Find the notes in curves with `rate` points a second.

    A note begins after a silence, at an onset, or at a new steady pitch.
    """
    notes, shortest = [], round(SHORTEST_NOTE * rate)
    for phrase in _phrases(frequencies > 0, round(LONGEST_DROPOUT * rate)):
        hertz = frequencies[phrase]
        if len(hertz) < shortest:
            continue
        voiced = np.flatnonzero(hertz)
        pitch = _without_vibrato(np.interp(np.arange(len(hertz)), voiced, hz_to_midi(hertz[voiced])), rate)
        # A scoop or a slide never rests, so it carries too little weight to be a note.
        weights = 1 / (1 + (np.gradient(pitch) * rate / GLIDE_SPEED) ** 2)
        onsets = [0, *_onset_peaks(onset_strength[phrase], shortest), len(pitch)]
        for first, last in itertools.pairwise(onsets):
            changes = _pitch_changes(pitch[first:last], weights[first:last] / rate, shortest)
            for start, end in itertools.pairwise([first, *(first + change for change in changes), last]):
                level = float(np.quantile(pitch[start:end], 0.5, weights=weights[start:end], method="inverted_cdf"))
                times = (phrase.start + start) / rate, (phrase.start + end) / rate
                notes.append(Note(*times, round(level), round(100 * (level - round(level)))))
    # Rounding each note alone would scatter a singer who is a quarter tone sharp over the semitones on both sides.
    tuning = find_tuning(notes)
    shifts = [round((note.cents - tuning) / 100) for note in notes]
    return [Note(n.start, n.end, n.midi + shift, n.cents - 100 * shift) for n, shift in zip(notes, shifts, strict=True)]


def find_tuning(notes: Sequence[Note]) -> int:
    """Return how many cents the notes lie above the usual tuning, or 0 unless they agree on a clear distance."""
    total = np.exp(2j * np.pi * np.array([note.cents % 100 for note in notes]) / 100).sum()
    cents = round(100 * float(np.angle(total)) / (2 * np.pi))
    return cents if abs(total) ** 2 > TUNING_EVIDENCE * len(notes) and abs(cents) >= SMALLEST_TUNING else 0


def _phrases(voiced: np.ndarray, longest_dropout: int) -> list[slice]:
    bridged = voiced.copy()
    for gap in true_runs(~voiced):
        bridged[gap] = gap.stop - gap.start <= longest_dropout and gap.start > 0 and gap.stop < len(voiced)
    return true_runs(bridged)


def _without_vibrato(pitch: Curve, rate: int) -> Curve:
    """Replace each stretch of regular vibrato with the line through the middle of its swings."""
    rounded = np.convolve(np.pad(pitch, 2, mode="edge"), [1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9], mode="valid")
    turns = 1 + np.flatnonzero(np.diff(np.diff(rounded) > 0))
    lengths, swings = np.diff(turns) / rate, abs(np.diff(rounded[turns]))
    regular = (lengths >= VIBRATO_HALF_CYCLE[0]) & (lengths <= VIBRATO_HALF_CYCLE[1])
    regular &= (swings >= VIBRATO_SWING[0]) & (swings <= VIBRATO_SWING[1])
    steady = pitch.copy()
    for run in true_runs(regular):
        if run.stop - run.start >= VIBRATO_HALF_CYCLES:
            ends = turns[run.start : run.stop + 1]
            # The quarter cycles before the first turn and after the last belong to it too.
            quarter = round(lengths[run].mean() * rate / 2)
            span = np.arange(max(0, ends[0] - quarter), min(len(pitch), ends[-1] + quarter + 1))
            steady[span] = np.interp(span, (ends[1:] + ends[:-1]) / 2, (rounded[ends[1:]] + rounded[ends[:-1]]) / 2)
    return steady


def _onset_peaks(strength: Curve, shortest: int) -> list[int]:
    """Return the strongest onsets that leave no note too short."""
    inner = strength[1:-1]
    peaks = 1 + np.flatnonzero((inner > ONSET_THRESHOLD) & (inner > strength[:-2]) & (inner >= strength[2:]))
    free = np.zeros(len(strength), bool)
    free[shortest + 1 : -shortest] = True
    chosen = []
    for peak in peaks[np.argsort(-strength[peaks], kind="stable")].tolist():
        if free[peak]:
            chosen.append(peak)
            free[peak - shortest : peak + shortest + 1] = False
    return sorted(chosen)


def _pitch_changes(pitch: Curve, weights: Curve, shortest: int) -> list[int]:
    """Fit a piecewise constant pitch, with a cost for each step, and return where its steps are."""
    if len(pitch) < 2 * shortest:
        return []
    levels = np.arange(pitch.min(), pitch.max() + LEVEL_STEP, LEVEL_STEP)
    # Even a gliding point counts a little, so that a step falls in the middle of the glide.
    error = np.minimum(abs(pitch[:, None] - levels), LARGEST_ERROR) * np.maximum(weights, 0.05 * weights.max())[:, None]
    before = np.cumsum(np.vstack([np.zeros_like(levels), error]), axis=0)
    # For each level, keep the cheapest way into it so far, less the error up to there, and where that was.
    entry, entered = np.zeros_like(levels), np.zeros(len(levels), int)
    cost, last_step = np.full(len(before), np.inf), np.zeros(len(before), int)
    for end in range(shortest, len(before)):
        offer = cost[end - shortest] + CHANGE_COST - before[end - shortest]
        entered[offer < entry] = end - shortest
        entry = np.minimum(entry, offer)
        best = (totals := entry + before[end]).argmin()
        cost[end], last_step[end] = totals[best], entered[best]
    steps = [len(pitch)]
    while last_step[steps[-1]]:
        steps.append(int(last_step[steps[-1]]))
    return steps[:0:-1]
