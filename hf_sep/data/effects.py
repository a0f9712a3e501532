"""Studio effects with random settings, on (mid,) or (mid, side) signals.

Those that vary in time work on waveforms. Filters work on the spectrum of a whole crop, where each is one product.
"""

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hf_sep.audio import Audio

Spectrum = NDArray[np.complex64]

HARMONY_INTERVALS = (-12, -9, -8, -7, -5, -4, -3, 3, 4, 5, 7, 12)


def double(voice: Audio, rate: int, rng: np.random.Generator) -> Audio:
    """Add two more takes, left and right: the same voice under slowly wandering delays."""
    samples = voice.shape[1]
    clock = np.arange(samples)
    knots = np.linspace(0, samples, max(2, round(3.5 * samples / rate)))
    takes = []
    for _ in range(2):
        delays = rate * (rng.uniform(0.003, 0.03) + rng.normal(0, 0.0016, len(knots)))
        takes.append(_read(voice[0], clock - np.interp(clock, knots, delays)))
    doubled = np.stack([takes[0] + takes[1], takes[0] - takes[1]]).astype(np.float32) * rng.uniform(0.25, 0.75)
    doubled[: len(voice)] += voice * rng.uniform(0, 1)
    return doubled


def harmonise(voice: Audio, rate: int, rng: np.random.Generator) -> Audio:
    """Add one or two parts that move with the lead: the voice at an interval, in grains that keep its timing."""
    samples = voice.shape[1]
    clock = np.arange(samples)
    choir = np.zeros((2, samples), np.float32)
    choir[: len(voice)] = voice
    for semitones in rng.choice(HARMONY_INTERVALS, rng.integers(1, 3), replace=False):
        grain = int(rate * rng.uniform(0.15, 0.3))
        # Each grain is read at the new speed, and the next one takes over in a fade of a fifth of its length.
        within = (clock + rng.integers(grain)) % grain
        slope = 2 ** (semitones / 12) - 1
        positions = clock + (within - grain / 2) * slope
        part = _read(voice[0], positions)
        fading = np.flatnonzero(within < grain // 5)
        share = within[fading] / (grain // 5)
        part[fading] = share * part[fading] + (1 - share) * _read(voice[0], positions[fading] + grain * slope)
        choir += part * np.array([[1], [rng.uniform(-0.8, 0.8)]], np.float32) * rng.uniform(0.25, 0.9)
    return choir


def at_speeds(voice: Audio, speeds: np.ndarray) -> Audio:
    """Played a little faster and slower: `speeds` has a value for each sample."""
    return np.stack([_read(row, np.cumsum(speeds)) for row in voice])


def vibrato_speeds(samples: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A vibrato that swells and fades, up to the width of an opera singer's."""
    clock = np.arange(samples) / rate
    knots = np.arange(0, clock[-1] + 0.5, 0.5)
    semitones = np.interp(clock, knots, rng.uniform(0.2, 1, len(knots))) * rng.uniform(0.3, 1.8)
    return 2 ** (semitones * np.sin(2 * np.pi * (rng.uniform(4.5, 7.5) * clock + rng.random())) / 12)


def correcting_speeds(voice: Audio, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Those that pull the pitch towards steady semitones, as a studio does."""
    step, size = rate // 100, rate // 25
    if voice.shape[1] < 2 * size:
        return np.ones(voice.shape[1])
    frames = sliding_window_view(voice[0], size)[::step]
    periods, voiced = _periods(frames, rate)
    semitones = -12 * np.log2(periods)
    notes = np.round(scipy.ndimage.median_filter(semitones, 21, mode="nearest"))
    shifts = np.where(voiced & (abs(notes - semitones) < 1.2), notes - semitones, 0) * rng.uniform(0.6, 1)
    clock = np.arange(voice.shape[1])
    return np.interp(clock, np.arange(len(frames)) * step + size / 2, 2 ** (shifts / 12))


def _periods(frames: Audio, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's period in samples, by autocorrelation, and whether it has a clear one."""
    window = np.hanning(frames.shape[1]).astype(np.float32)
    shortest, longest = max(2, rate // 1000), rate // 80
    size = scipy.fft.next_fast_len(len(window) + longest, real=True)
    power = abs(scipy.fft.rfft(np.vstack([window, frames * window]), size)) ** 2
    correlations = scipy.fft.irfft(power, size)[:, : longest + 1]
    own, correlations = correlations[0] / correlations[0, 0], correlations[1:] / (correlations[1:, :1] + 1e-9)
    peaks = shortest + correlations[:, shortest:longest].argmax(axis=1)  # The window's decay favours the first peak.
    around = peaks[:, None] + np.arange(-1, 2)
    before, peak, after = (np.take_along_axis(correlations, around, axis=1) / own[around]).T
    offsets = (before - after) / (2 * np.minimum(before - 2 * peak + after, -1e-9))
    return peaks + np.clip(offsets, -1, 1), peak > 0.6


def _read(signal: Audio, positions: np.ndarray) -> Audio:
    """The signal between its samples; beyond its ends, the end's value."""
    positions = np.clip(positions, 0, len(signal) - 1)
    index = positions.astype(np.intp)
    here, following = signal[index], signal.take(index + 1, mode="clip")
    between: Audio = here + (following - here) * (positions - index).astype(np.float32)
    return between


def compress(voice: Audio, rate: int, rng: np.random.Generator) -> Audio:
    """Even out the level, then round off the peaks."""
    step = rate // 50
    steps = voice.shape[1] // step
    if steps < 2:
        return voice
    power = np.square(voice[0, : steps * step]).reshape(steps, step).mean(axis=1)
    gains = (power / (power.mean() + 1e-9) + 0.05) ** -rng.uniform(0.1, 0.4)
    voice = voice * np.interp(np.arange(voice.shape[1]), (np.arange(steps) + 0.5) * step, gains).astype(np.float32)
    ceiling = (float(voice[0].std()) + 1e-6) * rng.uniform(1.5, 6)
    return np.tanh(voice / ceiling) * ceiling


def reverberate(voice: Spectrum, samples: int, rate: int, rng: np.random.Generator) -> Spectrum:
    """Add a stereo tail of decaying noise, sometimes with echoes. `voice` must have a side channel."""
    length = min(samples, rate)
    tail = rng.random((2, length), np.float32) - np.float32(0.5)
    tail *= np.exp(np.arange(length, dtype=np.float32) / -(rate * rng.uniform(0.04, 0.35)))
    tail[:, : min(length // 2, int(rate * rng.uniform(0.004, 0.05)))] = 0
    tail *= rng.uniform(0.05, 0.5) / np.sqrt(np.square(tail).sum())
    if rng.random() < 0.25:
        delay = int(rate * rng.uniform(0.08, 0.4))
        echoes = tail[:, delay::delay]
        echoes += rng.uniform(0.1, 0.35) ** np.arange(1, echoes.shape[1] + 1) * np.array([[1], [rng.uniform(-1, 1)]])
    wet: Spectrum = voice[:1] * scipy.fft.rfft(tail, samples)
    return voice + wet


def widen(backing: Spectrum, rng: np.random.Generator) -> Spectrum:
    """Give a mono backing a side: its own pan and phase for each narrow band, with the bass left in the centre."""
    bins = backing.shape[1]
    knots = bins * np.geomspace(0.004, 1, 60)
    pans = (rng.normal(0, 1, len(knots)) + 1j * rng.normal(0, 1, len(knots))) * rng.uniform(0.1, 0.5)
    pans[0] = 0
    return np.stack([backing[0], backing[0] * np.interp(np.arange(bins), knots, pans).astype(np.complex64)])


def add_treble(source: Spectrum, bins: int, rng: np.random.Generator) -> Spectrum:
    """Fill the spectrum above `bins` with ever fainter copies of the octave below, which keep its rhythm."""
    extended, width, gain = source.copy(), max(1, bins // 2), rng.uniform(0.3, 0.7)
    for start in range(bins, source.shape[1], width):
        above = extended[:, start : start + width]
        above[:] = gain * extended[:, start - width : start - width + above.shape[1]]
    return extended


def equalise(spectrum: Spectrum, rate: int, spread_db: float, tilt_db: float, rng: np.random.Generator) -> Spectrum:
    """A random gain at each octave from 43 Hz up, plus a tilt from -`tilt_db` in the bass to +`tilt_db` on top."""
    octaves = 43.0 * 2.0 ** np.arange(10)
    decibels = rng.normal(0, spread_db, len(octaves)) + np.linspace(-tilt_db, tilt_db, len(octaves))
    curve = np.interp(np.linspace(0, rate / 2, spectrum.shape[1]), octaves, 10 ** (decibels / 20))
    return spectrum * curve.astype(np.float32)
