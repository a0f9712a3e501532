"""Studio effects with random settings, on (mid,) or (mid, side) signals.

Those that vary in time work on waveforms. Filters work on the spectrum of a whole crop, where each is one product.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from hf_sep.audio import Audio

Spectrum = NDArray[np.complex64]


def double(voice: Audio, rate: int, rng: np.random.Generator) -> Audio:
    """Add two more takes, left and right: the same voice under slowly wandering delays."""
    samples = voice.shape[1]
    clock = np.arange(samples)
    knots = np.linspace(0, samples, max(2, round(3.5 * samples / rate)))
    takes = []
    for _ in range(2):
        delays = rate * (rng.uniform(0.003, 0.03) + rng.normal(0, 0.0016, len(knots)))
        takes.append(np.interp(clock - np.interp(clock, knots, delays), clock, voice[0]))
    doubled = np.stack([takes[0] + takes[1], takes[0] - takes[1]]).astype(np.float32) * rng.uniform(0.25, 0.75)
    doubled[: len(voice)] += voice * rng.uniform(0, 1)
    return doubled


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


def equalise(spectrum: Spectrum, rate: int, spread_db: float, tilt_db: float, rng: np.random.Generator) -> Spectrum:
    """A random gain at each octave from 43 Hz up, plus a tilt from -`tilt_db` in the bass to +`tilt_db` on top."""
    octaves = 43.0 * 2.0 ** np.arange(10)
    decibels = rng.normal(0, spread_db, len(octaves)) + np.linspace(-tilt_db, tilt_db, len(octaves))
    curve = np.interp(np.linspace(0, rate / 2, spectrum.shape[1]), octaves, 10 ** (decibels / 20))
    return spectrum * curve.astype(np.float32)
