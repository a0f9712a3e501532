"""Converts between units of pitch, and interpolates pitch curves."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Curve = NDArray[np.float64]

LARGEST_GLIDE = 2.0  # A step of more semitones than this is a leap, and is not interpolated.


def hz_to_midi(hertz: ArrayLike) -> Curve:
    """Convert frequencies in Hz to fractional MIDI pitches, where 69 is 440 Hz."""
    return 69 + 12 * np.log2(np.asarray(hertz, float) / 440)


def midi_to_hz(midi: ArrayLike) -> Curve:
    """Convert fractional MIDI pitches to frequencies in Hz."""
    return 440 * 2 ** ((np.asarray(midi, float) - 69) / 12)


def pitch_at(new_times: Curve, times: Curve, hertz: Curve) -> Curve:
    """Interpolate a pitch curve, which is 0 where it is unvoiced, at `new_times`. Silences and leaps stay sharp."""
    place = np.interp(new_times, times, np.arange(len(times)))
    midi = hz_to_midi(np.maximum(hertz, 1e-3))
    before, after, nearest = (rule(place).astype(int) for rule in (np.floor, np.ceil, np.round))
    step = midi[after] - midi[before]
    between = np.where(abs(step) <= LARGEST_GLIDE, midi[before] + step * (place - before), midi[nearest])
    return np.where(hertz[nearest] > 0, midi_to_hz(between), 0)


def true_runs(flags: NDArray[np.bool_]) -> list[slice]:
    """Return a slice for each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]
