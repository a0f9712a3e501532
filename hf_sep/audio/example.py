"""Synthesises a short song, for trying the package without a file of one's own."""

from pathlib import Path

import av
import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.encode import AudioWriter, Encoding, quantise_stems

RATE = 44100
BEAT = RATE * 3 // 5
# The first three formants of each vowel, in Hz.
VOWELS = {"a": (800, 1250, 2850), "e": (520, 2000, 2800), "i": (340, 2400, 3100), "o": (500, 880, 2800)}
FORMANT_WIDTHS = (90, 120, 180)
# Each note has a MIDI pitch, which is 0 for a rest, a length in beats, and a vowel.
TUNE = [
    *[(0, 2, "a"), (64, 1, "a"), (67, 1, "o"), (69, 1.5, "a"), (67, 0.5, "e"), (64, 1.5, "o"), (0, 0.5, "o")],
    *[
        (65, 1, "e"),
        (69, 1, "a"),
        (67, 1, "i"),
        (65, 1, "o"),
        (62, 1, "a"),
        (59, 0.5, "e"),
        (62, 1.5, "a"),
        (0, 1, "a"),
    ],
]
CHORDS = [(48, 52, 55), (45, 48, 52), (41, 45, 48), (43, 47, 50)]  # Each lasts one bar.
SAMPLES = 4 * len(CHORDS) * BEAT


def example_stems() -> Audio:
    """Synthesise the example song, which lasts 9.6 seconds and is the same on every call.

    Returns:
        A float32 array shaped (2, 2, samples) at 44.1 kHz: the vocals and the accompaniment, each in stereo.
    """
    rng = np.random.default_rng(0)
    stems = [np.stack([_voice(rng)] * 2), _band(rng)]
    return np.stack([0.07 * stem / stem.std() for stem in stems]).astype(np.float32)


def write_example(path: Path) -> None:
    """Write the example song's mixture as a 16-bit WAV file."""
    with AudioWriter(path, Encoding(RATE, av.AudioLayout("stereo"))) as writer:
        writer.write(quantise_stems(example_stems().sum(axis=0, keepdims=True), 16)[0])


def _voice(rng: np.random.Generator) -> np.ndarray:
    """Synthesise harmonics through formants, with the glides, vibrato and jitter that tell a voice from an organ."""
    lengths = [round(beats * BEAT) for _, beats, _ in TUNE]

    def gliding(values: list[float], seconds: float) -> np.ndarray:
        return _smooth(np.repeat(values, lengths), seconds)

    time = np.arange(SAMPLES) / RATE
    wander = np.interp(time, np.arange(0, time[-1], 0.05), rng.normal(0, 0.1, int(np.ceil(time[-1] / 0.05))))
    midi = gliding([pitch or 62 for pitch, _, _ in TUNE], 0.07) + 0.35 * np.sin(2 * np.pi * 5.5 * time) + wander
    pitch = _hertz(midi)
    phase = 2 * np.pi * np.cumsum(pitch) / RATE
    formants = [gliding([VOWELS[vowel][k] for _, _, vowel in TUNE], 0.09) for k in range(len(FORMANT_WIDTHS))]
    voice = np.zeros(SAMPLES)
    for harmonic in range(1, 19):
        distances = (
            (harmonic * pitch - centre) / width for centre, width in zip(formants, FORMANT_WIDTHS, strict=True)
        )
        voice += sum(1 / np.sqrt(1 + distance**2) for distance in distances) / harmonic * np.sin(harmonic * phase)
    return voice * gliding([pitch > 0 for pitch, _, _ in TUNE], 0.06) * (1 + wander)


def _band(rng: np.random.Generator) -> np.ndarray:
    """Synthesise plucked chords, a bass, a kick drum and a hi-hat."""
    time = np.arange(BEAT) / RATE
    release = np.minimum(1, (time[-1] - time) / 0.02)

    def pluck(midi: int) -> np.ndarray:
        harmonics = np.arange(1, 9)[:, None]
        partials = np.sin(2 * np.pi * _hertz(midi) * harmonics * time) * np.exp(-2 * harmonics * time) / harmonics
        return np.asarray(partials.sum(axis=0) * release)

    kick = (
        2 * np.sin(2 * np.pi * (50 * time - 3 * np.exp(-30 * time))) * np.exp(-14 * time) * np.minimum(1, time / 0.002)
    )
    beats = []
    for chord in CHORDS:
        strummed = sum(
            np.outer([1 - pan, 1 + pan], pluck(note + 12)) for note, pan in zip(chord, (-0.6, 0.1, 0.6), strict=True)
        )
        for beat in range(4):
            hat = np.diff(rng.normal(0, 0.2, (2, BEAT + 1))) * np.exp(-60 * (time % (BEAT / RATE / 2)))
            beats.append(0.5 * strummed + pluck(chord[0] - 12) + hat + kick * (beat % 2 == 0))
    return np.concatenate(beats, axis=1)


def _smooth(values: np.ndarray, seconds: float) -> np.ndarray:
    width = round(seconds * RATE)
    total = np.cumsum(np.pad(values, (width // 2, width - width // 2), mode="edge"), dtype=float)
    return np.asarray((total[width:] - total[:-width]) / width)


def _hertz(midi: np.ndarray | int) -> np.ndarray:
    return np.asarray(440 * 2 ** ((midi - 69) / 12))
