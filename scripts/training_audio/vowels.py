"""Synthesises sung vowels from 55 to 1400 Hz, with their exact pitch curves.

A melody model that meets synthetic sound only as a lead instrument learns to ignore synthetic voices too.
These teach it that formants make the difference. They also cover the ends of the range, which few singers reach.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.ndimage

from hf_sep.audio import Audio
from hf_sep.audio.pitch import midi_to_hz
from scripts.training_audio.clips import RATE, write_opus
from scripts.training_audio.composing import CONTROL_RATE, Line, Song, lead_line, wander

SECONDS, BITRATE = 6, 48_000
LOWEST, HIGHEST = 33, 89  # These are MIDI pitches.
# The first two formants of seven vowels, in Hz. The higher ones hardly depend on the vowel.
VOWELS = np.array([(730, 1150), (660, 1700), (500, 1900), (320, 2300), (520, 880), (350, 800), (550, 1400)])
HIGHER_FORMANTS = (2700, 3500)


def sung_tune(rng: np.random.Generator) -> Line:
    """A tune at a random place in the range, slowed down by up to three times, and mostly with vibrato."""
    count, line = SECONDS * CONTROL_RATE, lead_line(Song(rng, SECONDS))
    slowed = (np.arange(count) / rng.uniform(1, 3)).astype(int)
    pitch = scipy.ndimage.uniform_filter1d(line.pitch[slowed], 4)
    pitch += rng.choice([0, 0.15, 0.3, 0.5]) * np.sin(2 * np.pi * rng.uniform(4.5, 7) * np.arange(count) / CONTROL_RATE)
    pitch += rng.uniform(LOWEST, HIGHEST) - np.median(pitch)
    pitch += max(0, LOWEST - pitch.min()) - max(0, pitch.max() - HIGHEST)
    return Line(pitch, line.loudness[slowed], np.searchsorted(slowed, line.onsets))


def sing(line: Line, rng: np.random.Generator) -> Audio:
    """Add up harmonics under four formants. In most tunes, the vowel changes from one note to the next."""
    controls, hertz = np.arange(len(line.pitch)), midi_to_hz(line.pitch)
    syllables = np.searchsorted(line.onsets, controls, "right") * (rng.random() < 0.7)
    vowels = VOWELS[rng.integers(len(VOWELS), size=syllables.max() + 1)][syllables]
    formants = np.hstack([vowels, np.tile(HIGHER_FORMANTS, (len(controls), 1))]) * rng.uniform(0.9, 1.2)
    formants = scipy.ndimage.uniform_filter1d(formants * rng.normal(1, 0.04, 4), int(rng.integers(6, 24)), axis=0)
    widths, heights = rng.uniform(60, 160) * np.array([1, 1.2, 1.6, 2]), rng.uniform([0.7, 0.5, 0.3, 0], 1)
    sharpness, floor, tilt = rng.uniform(0.5, 2), rng.uniform(0, 0.3), rng.uniform(0.6, 1.4)
    shimmer = np.exp(rng.uniform(0, 0.1) * wander(len(controls), 20, rng))
    envelope = scipy.ndimage.uniform_filter1d(line.loudness, int(rng.integers(3, 12))) * shimmer

    clock = np.arange(len(controls) * RATE // CONTROL_RATE) * (CONTROL_RATE / RATE)
    phase = 2 * np.pi * np.cumsum(np.interp(clock, controls, hertz)) / RATE
    voice, top = np.zeros(len(clock)), rng.uniform(4500, 9000)
    for harmonic in range(1, int(top / hertz.min()) + 1):
        distances = (harmonic * hertz[:, None] - formants) / widths
        gain = (floor + (1 + distances**2) ** -sharpness @ heights) / harmonic**tilt * (harmonic * hertz < top)
        voice += np.interp(clock, controls, gain * envelope) * np.sin(harmonic * phase)
    return voice.astype(np.float32)[None]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--count", type=int, default=250)
    arguments = parser.parse_args()
    for number in range(arguments.count):
        rng, path = np.random.default_rng(number), arguments.output / "rendered-vowels" / f"{number:04}.opus"
        line = sung_tune(rng)
        if line.loudness.any():
            write_opus(path, sing(line, rng), BITRATE)
            curve = np.arange(len(line.pitch)) / CONTROL_RATE, midi_to_hz(line.pitch) * (line.loudness > 0)
            np.savetxt(path.with_suffix(".csv"), np.transpose(curve), "%.3f", ",", header="time,frequency", comments="")


if __name__ == "__main__":
    main()
