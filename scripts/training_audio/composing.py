"""Composes a few bars of popular music at random: chords, drums, a bass line, chord parts and lead lines."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.ndimage

STEPS_PER_BAR = 16
CONTROL_RATE = 200  # Values a second in a lead line's pitch and loudness curves.
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 9, 10), (0, 2, 4, 5, 7, 9, 10))
DEGREE_CHANCES = (0.28, 0.08, 0.08, 0.2, 0.17, 0.14, 0.05)
KICK, STICK, SNARE, CLAP, HAT, OPEN_HAT, CRASH, RIDE, TAMBOURINE = 36, 37, 38, 39, 42, 46, 49, 51, 54
TOMS = (50, 47, 45, 43, 41)


class Note(NamedTuple):
    start: float  # In seconds.
    end: float
    pitch: int  # A MIDI number.
    velocity: int


class Line(NamedTuple):
    """One melody as curves. `pitch` is a MIDI number with a fraction, and `loudness` is 0 in the rests."""

    pitch: np.ndarray
    loudness: np.ndarray
    onsets: np.ndarray  # The indices at which a new note is struck.


@dataclass
class Song:
    rng: np.random.Generator
    seconds: float

    def __post_init__(self) -> None:
        rng = self.rng
        self.step = 15 / rng.uniform(65, 180)  # A sixteenth note, in seconds.
        self.swing = rng.choice([0, 0, 0, rng.uniform(0.2, 0.66)])
        self.sloppiness = rng.choice([0, 0.004, 0.009])
        self.tonic, self.scale = int(rng.integers(12)), SCALES[rng.choice(4, p=(0.45, 0.35, 0.1, 0.1))]
        self.steps = int(self.seconds / self.step) + 1
        self._degrees = rng.choice(7, rng.choice([1, 2, 4, 4, 4, 8]), p=DEGREE_CHANCES)
        self.chord_steps = int(rng.choice([8, 16, 16, 32]))

    def pitch(self, degree: int, lowest: int) -> int:
        """A degree of the scale, counted from the first tonic at or above `lowest`."""
        return lowest + (self.tonic - lowest) % 12 + 12 * (degree // 7) + self.scale[degree % 7]

    def chord(self, step: int, lowest: int, intervals: tuple[int, ...]) -> list[int]:
        """The chord at a step. Its root lies in the octave above `lowest`."""
        root = int(self._degrees[step // self.chord_steps % len(self._degrees)])
        octave = (self.pitch(root, lowest) - lowest) // 12 * 12
        return [self.pitch(root + interval, lowest) - octave for interval in intervals]

    def note(self, step: int, steps: float, pitch: int, velocity: float, delay: float = 0) -> Note:
        late = self.swing * self.step * (step % 4 == 2) + self.rng.normal(0, self.sloppiness)
        start = max(0.0, step * self.step + late + delay)
        return Note(start, start + steps * self.step, pitch, int(np.clip(self.rng.normal(velocity, 7), 20, 127)))

    def rhythm(self, density: float) -> list[tuple[int, int]]:
        """The start and length in steps of each stroke of a bar or two that repeat. Strong beats are likelier."""
        chances = np.tile([1.6, 0.25, 1, 0.35], 4 * self.rng.integers(1, 3)) * density
        pattern = self.rng.random(len(chances)) < chances
        pattern[:: min(self.chord_steps, STEPS_PER_BAR)] = True
        starts = np.flatnonzero(np.resize(pattern, self.steps))
        return list(zip(starts.tolist(), np.diff(starts, append=self.steps).tolist(), strict=True))


def drums(song: Song) -> list[Note]:
    rng = song.rng
    snare, cymbal = (
        rng.choice([SNARE, SNARE, SNARE, 40, CLAP, STICK]),
        rng.choice([HAT, HAT, HAT, OPEN_HAT, RIDE, CRASH]),
    )
    kicks = range(0, song.steps, 4) if rng.random() < 0.25 else [step for step, _ in song.rhythm(rng.uniform(0.1, 0.6))]
    backbeat = range(8, song.steps, 16) if rng.random() < 0.2 else range(4, song.steps, 8)
    strokes = [(step, KICK, 110) for step in kicks] + [(step, snare, 110) for step in backbeat]
    strokes += [(step, cymbal, 95 - 25 * bool(step % 4)) for step in range(0, song.steps, rng.choice([1, 2, 2, 4]))]
    for _ in range(rng.integers(3)):
        percussion = rng.choice([TAMBOURINE, 56, 60, 62, 63, 64, 69, 70, 75, snare])
        strokes += [(step, percussion, 60) for step, _ in song.rhythm(rng.uniform(0.1, 0.7))]
    for end in range(rng.choice([32, 64]), song.steps, 64):
        strokes += [(end - back, rng.choice([snare, *TOMS]), 100) for back in range(1, rng.integers(2, 9))]
        strokes.append((end, CRASH, 110))
    return [song.note(step, 4, int(drum), velocity) for step, drum, velocity in strokes]


def bass(song: Song) -> list[Note]:
    rng = song.rng
    lowest, held, wandering = int(rng.integers(26, 36)), rng.uniform(0.6, 1), rng.choice([0, 0.2, 0.5])
    figure = np.where(rng.random(STEPS_PER_BAR) < wandering, rng.choice([2, 4, 4, 6, 7], STEPS_PER_BAR), 0)
    return [
        song.note(step, steps * held, song.chord(step, lowest, (int(figure[step % STEPS_PER_BAR]),))[0], 100)
        for step, steps in song.rhythm(rng.uniform(0.1, 1))
    ]


def chords(song: Song, style: str) -> list[Note]:
    """The style is "held", "struck", "strummed", "power" (root, fifth and octave) or "broken"."""
    rng = song.rng
    voicings = [(0, 2, 4), (0, 4, 7, 9), (0, 4, 7, 9, 11), (0, 2, 4, 6), (2, 4, 7), (0, 4, 8, 9)]
    voicing = (0, 4, 7) if style == "power" else voicings[rng.integers(len(voicings))]
    lowest = int(rng.integers(36, 44) if style == "power" else rng.integers(40, 62))
    if style == "broken":
        order, every, held = rng.integers(len(voicing), size=8), int(rng.choice([1, 2, 2, 4])), rng.uniform(0.7, 3)
        return [
            song.note(step, every * held, song.chord(step, lowest, voicing)[order[step // every % 8]], 85)
            for step in range(0, song.steps, every)
        ]
    strokes, held = song.rhythm(rng.uniform(0.1, 0.9)), rng.choice([0.5, 0.95, 0.98])
    if style == "held":
        strokes, held = [(step, song.chord_steps) for step in range(0, song.steps, song.chord_steps)], 0.99
    spread = {"strummed": rng.uniform(0.004, 0.016), "power": 0.003}.get(style, 0)
    return [
        song.note(step, steps * held - string * spread / song.step, pitch, 95 - 15 * bool(step % 4), string * spread)
        for step, steps in strokes
        for string, pitch in enumerate(song.chord(step, lowest, voicing)[:: -1 if step % 4 else 1])
    ]


def lead_line(song: Song) -> Line:
    """A tune in a singer's range, which slides into its notes and wavers on the long ones."""
    rng, count = song.rng, int(song.seconds * CONTROL_RATE)
    pitch, loudness, age = np.full(count, 60.0), np.zeros(count), np.zeros(count)
    lowest, degree, onsets = int(rng.integers(46, 68)), 4, []
    held, slurs, scoop = rng.choice([0.7, 0.9, 1, 1]), rng.uniform(0, 0.7), rng.choice([0, 0.5, 2])
    for step, steps in song.rhythm(rng.uniform(0.08, 0.6)):
        degree = int(np.clip(degree + rng.choice([-3, -2, -1, -1, 0, 1, 1, 2, 4]), -2, 10))
        start = int(step * song.step * CONTROL_RATE)
        seconds = np.arange(count - min(start, count)) / CONTROL_RATE
        if rng.random() < 0.12 or not len(seconds):
            loudness[start:] = 0
            continue
        age[start:] = seconds
        pitch[start:] = song.pitch(degree, lowest) - scoop * (rng.random() < 0.4) * np.exp(-seconds / 0.07)
        loudness[start:] = rng.uniform(0.6, 1) * (seconds < steps * song.step * held + 0.01)
        if not start or not loudness[start - 1] or rng.random() > slurs:
            onsets.append(start)
    pitch = scipy.ndimage.uniform_filter1d(pitch, int(rng.choice([1, 4, 10, 20])))
    phase = 2 * np.pi * np.cumsum(rng.uniform(4.5, 7) + 0.4 * wander(count, 2, rng)) / CONTROL_RATE
    pitch += rng.choice([0, 0.1, 0.25, 0.5]) * np.sin(phase) * np.minimum(1, age / rng.uniform(0.05, 0.6))
    pitch += rng.uniform(0, 0.08) * wander(count, 8, rng)
    return Line(pitch, loudness * np.exp(0.15 * wander(count, 3, rng)), np.array(onsets, int))


def sung_line(pitch_file_values: np.ndarray, seconds: float, rng: np.random.Generator) -> Line:
    """A singer's own pitch curve, from MIR-1K's MIDI numbers at 50 a second, which are 0 in the rests."""
    places = np.arange(int(seconds * CONTROL_RATE)) * 50 / CONTROL_RATE
    sung = np.flatnonzero(pitch_file_values)
    pitch = np.interp(places, sung, pitch_file_values[sung]) + rng.choice([0, 0, 5, 7, 12])
    sounding = scipy.ndimage.binary_closing(pitch_file_values[places.astype(int)] > 0, np.ones(12))
    onsets = np.flatnonzero(np.diff(sounding.astype(int), prepend=0) > 0)
    return Line(pitch, sounding * np.exp(0.25 * wander(len(places), 4, rng)), onsets)


def wander(count: int, turns_per_second: float, rng: np.random.Generator) -> np.ndarray:
    """A slow random curve of `count` control values, with a spread of about 1."""
    places = np.arange(count) * turns_per_second / CONTROL_RATE
    knots = int(places[-1]) + 2
    return np.interp(places, np.arange(knots), rng.normal(size=knots))
