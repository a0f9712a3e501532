"""Segments a pitch curve into the notes that a musician would write down."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hf_sep.audio.pitch import Curve, hz_to_midi, true_runs
from hf_sep.tasks.melody.semitones import meant_semitones
from hf_sep.tasks.melody.tonality import estimate_tuning

NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")

# Times are in seconds, and pitches in semitones.
SHORTEST_NOTE = 0.07
LEAST_EVIDENCE = 0.06  # A point counts in full at a confidence of 1, and not at all at a confidence of a half.
LONGEST_DROPOUT = 0.02
ONSET_THRESHOLD = 0.4
VIBRATO_HALF_CYCLE = (0.055, 0.14)  # That is a vibrato of 3.6 to 9 Hz.
VIBRATO_SWING = (0.25, 4.0)
VIBRATO_HALF_CYCLES = 4
VIBRATO_GROWTH = 2.0  # A swing is at most this many times as wide as the next, or the one before.
GLIDE_SPEED = 6.0  # At this many semitones a second, a point counts half towards a note's pitch.
LEVEL_STEP, LARGEST_ERROR = 0.2, 2.0
CHANGE_COST = 0.08  # A further note must save this much error, in semitones times seconds.
LEVEL_QUANTILE = 0.7  # Singers scoop up to a note and fall off it, so its pitch lies above the median.
RESTING_DISTANCE = 0.3
# A voice takes a moment to find a note after its onset, and counts for less until then.
SETTLING_TIME, UNSETTLED_WEIGHT = 0.3, 0.4
ONSET_REACH = 3  # An onset accounts for a leap within this many points of it.
USUAL_OCTAVE_SHARE = 0.6
SMALLEST_TUNING = 15  # In cents.


@dataclass(frozen=True)
class Note:
    """One sung note.

    Attributes:
        start: The time at which it begins, in seconds.
        end: The time at which it ends, in seconds.
        midi: The MIDI pitch that is meant, where 69 is A4. That is the nearest one in the singer's tuning, unless the
            note is doubtful and its neighbour fits the song's key better.
        cents: How far above that pitch it was sung, with A4 at 440 Hz, from -100 to 100.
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


def find_notes(frequencies: Curve, confidence: Curve, onset_strength: Curve, rate: int) -> list[Note]:
    """Find the notes in curves with `rate` points a second.

    A note begins after a silence, at an onset, or at a new steady pitch. The less sure the model is of it, the longer
    it must last.
    """
    evidence = (2 * confidence - 1) / rate
    found, shortest = [], round(SHORTEST_NOTE * rate)
    for phrase in _phrases(frequencies > 0, round(LONGEST_DROPOUT * rate)):
        hertz, strength = frequencies[phrase], onset_strength[phrase]
        if len(hertz) < shortest:
            continue
        voiced = np.flatnonzero(hertz)
        pitch = _without_octave_flips(hz_to_midi(hertz[voiced]), strength[voiced])
        pitch = _without_vibrato(np.interp(np.arange(len(hertz)), voiced, pitch), rate)
        # A scoop or a slide never rests, so it carries too little weight to be a note.
        weights = 1 / (1 + (np.gradient(pitch) * rate / GLIDE_SPEED) ** 2) / rate
        for first, last in itertools.pairwise([0, *_onset_peaks(strength, shortest), len(pitch)]):
            settled = np.interp(np.arange(last - first) / rate, [0, SETTLING_TIME], [UNSETTLED_WEIGHT, 1])
            changes = _pitch_changes(pitch[first:last], weights[first:last] * settled, shortest)
            for start, end in itertools.pairwise([first, *(first + change for change in changes), last]):
                if evidence[phrase][start:end].sum() < LEAST_EVIDENCE:
                    continue
                times = (phrase.start + start) / rate, (phrase.start + end) / rate
                found.append((*times, *_resting_pitch(pitch[start:end], weights[start:end])))
    if not found:
        return []
    starts, ends, pitches, resting = np.array(found).T
    semitones = meant_semitones(starts, pitches, resting, _clear_tuning(pitches, ends - starts) / 100).tolist()
    return [
        Note(start, end, midi, round(100 * (sung - midi)))
        for (start, end, sung, _), midi in zip(found, semitones, strict=True)
    ]


def _clear_tuning(pitches: ArrayLike, durations: ArrayLike) -> int:
    cents = round(estimate_tuning(pitches, durations))
    return cents if abs(cents) >= SMALLEST_TUNING else 0


def _resting_pitch(pitch: Curve, weights: Curve) -> tuple[float, float]:
    """Return a note's pitch, to the nearest cent, and the weight of the points that lie on it."""
    level = round(float(np.quantile(pitch, LEVEL_QUANTILE, weights=weights, method="inverted_cdf")), 2)
    return level, float(weights[abs(pitch - level) < RESTING_DISTANCE].sum())


def _without_octave_flips(pitch: Curve, onset_strength: Curve) -> Curve:
    """Put a held note back into the octave in which most of it lies.

    A flip jumps an octave from one point to the next, with no onset. A singer who leaps begins a new note.
    """
    steps = np.diff(pitch, prepend=pitch[0])
    is_held = np.convolve(onset_strength > ONSET_THRESHOLD, np.ones(2 * ONSET_REACH + 1))[ONSET_REACH:-ONSET_REACH] == 0
    flips = np.where(is_held & (abs(abs(steps) - 12) < 1), np.sign(steps), 0)
    mended = pitch.copy()
    for run in true_runs(is_held):
        octaves = flips[run].cumsum()
        usual = np.median(octaves)
        if np.mean(octaves == usual) >= USUAL_OCTAVE_SHARE:
            mended[run] -= 12 * (octaves - usual)
    return mended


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
    # A swing that is much wider than its neighbour is a step to another note.
    alike = np.maximum(swings[1:], swings[:-1]) <= VIBRATO_GROWTH * np.minimum(swings[1:], swings[:-1])
    steady = pitch.copy()
    for pairs in true_runs(regular[1:] & regular[:-1] & alike):
        run = slice(pairs.start, pairs.stop + 1)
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
