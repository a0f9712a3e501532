"""Measures how far a take's pitch lies from the original's, in notes that have been aligned."""

import numpy as np

from hf_sep.audio.pitch import Curve, hz_to_midi
from hf_sep.tasks.melody.contour import Melody
from hf_sep.tasks.melody.sound import POINTS_PER_SECOND

SHARES = (np.arange(48) + 0.5) / 48  # A note is read at these shares of its length.
SCOOP_SHARE = 0.25  # This first part of a note does not count towards its pitch.
LEAST_SUNG_SHARE = 0.35  # A note is matched if the take sings through this share of it.
SHIFTS = np.linspace(-0.05, 0.05, 21)  # The take's note is tried so many seconds earlier and later.
LARGEST_MISFIT = 0.5  # A point that is further off, in semitones, fits no worse than silence.


def note_steps(original: Melody, spans: Curve, take: Melody, take_spans: Curve) -> Curve:
    """Return how many semitones the take lies above the original in each note, or NaN if it does not sing the note.

    In a slide, a little late looks the same as a little sharp or flat. So each note of the take is first moved in time
    to where its curve has most nearly the original's shape.

    Args:
        original: The original's melody.
        spans: The (notes, 2) starts and ends of its notes.
        take: The take's melody.
        take_spans: The matching times in the take, or NaN for a note that it passes over.
    """
    times, take_times = (each[:, :1] + SHARES * np.diff(each) for each in (spans, take_spans))
    is_sung = np.isfinite(_pitches(take, take_times)).mean(axis=1) > LEAST_SUNG_SHARE
    differences = _pitches(take, take_times + SHIFTS[:, None, None]) - _pitches(original, times)
    steps = np.ma.median(np.ma.masked_invalid(differences[..., SHARES > SCOOP_SHARE]), axis=2).filled(np.nan)
    misfits = np.fmin(abs(differences - steps[..., None]), LARGEST_MISFIT).mean(axis=2)
    return np.where(is_sung, steps[misfits.argmin(axis=0), np.arange(len(spans))], np.nan)


def _pitches(melody: Melody, times: Curve) -> Curve:
    """Return a melody's MIDI pitch at these times, or NaN where nobody sings."""
    hertz = melody.frequencies
    points = (times - melody.adjustments.start) * POINTS_PER_SECOND
    return np.interp(points, np.arange(len(hertz)), hz_to_midi(np.where(hertz > 0, hertz, np.nan)), np.nan, np.nan)
