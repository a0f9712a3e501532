"""Draws a melody's curve and notes over the song's spectrogram."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hf_sep.audio import Audio
from hf_sep.audio.arrays import AudioArray
from hf_sep.audio.channels import downmix
from hf_sep.audio.pitch import hz_to_midi, midi_to_hz
from hf_sep.audio.resample import resample_blocks
from hf_sep.tasks.melody.contour import POINTS_PER_SECOND, Melody
from hf_sep.tasks.melody.notes import note_name

ROW_SECONDS, MOST_ROWS, ROW_COLUMNS = 30, 12, 1200
RATE, WINDOW, FFT_SIZE = 8000, 768, 4096
STEPS_PER_SEMITONE, RANGE_DB = 4, 45
NOTE_COLOUR, CURVE_COLOUR = "#ff9f1c", "#0b57d0"


def plot_melody(melody: Melody, audio: Any, sampling_rate: int, title: str = "") -> Figure:
    """Draw a melody over its song's spectrogram, in rows of about half a minute, like the lines of a score.

    Args:
        melody: The melody to draw.
        audio: The array that it came from, shaped (samples,), (channels, samples) or (samples, channels).
        sampling_rate: That array's sample rate, in Hz.
        title: The figure's title.
    """
    array = AudioArray(audio, sampling_rate)
    return plot_over_blocks(melody, array.blocks(), array.rate, title)


def plot_over_blocks(melody: Melody, blocks: Iterable[Audio], rate: int, title: str) -> Figure:
    """Draw as `plot_melody` does, from a stream of (channels, samples) blocks."""
    seconds = len(melody.confidence) / POINTS_PER_SECOND
    rows = min(MOST_ROWS, math.ceil(seconds / ROW_SECONDS))
    low, high = _pitch_range(melody)
    pitches = np.arange(low, high, 1 / STEPS_PER_SEMITONE) + 0.5 / STEPS_PER_SEMITONE
    levels = _spectrogram(blocks, rate, np.linspace(0, seconds, 2 * rows * ROW_COLUMNS + 1)[1::2], pitches)
    loudest = np.quantile(levels, 0.998)
    shades = {"cmap": "Greys", "vmin": loudest - RANGE_DB, "vmax": loudest + RANGE_DB / 3}

    figure = Figure(figsize=(14, 0.7 + (4.5 if rows == 1 else 2.8) * rows), layout="constrained")
    for row, part in enumerate(np.split(levels, rows)):
        axes, start, end = figure.add_subplot(rows, 1, row + 1), row * seconds / rows, (row + 1) * seconds / rows
        axes.imshow(part.T, origin="lower", aspect="auto", extent=(start, end, low, high), **shades)
        _draw_melody(axes, melody, start, end)
        ticks = [midi for midi in range(low + 1, high) if midi % 12 in (0, 4, 7)]
        axes.set_yticks(ticks, [note_name(midi) for midi in ticks])
        axes.set(xlim=(start, end), ylim=(low, high))
    axes.set_xlabel("seconds")
    figure.suptitle(title, parse_math=False)  # A file's name may hold dollar signs.
    return figure


def _draw_melody(axes: Axes, melody: Melody, start: float, end: float) -> None:
    notes = [note for note in melody.notes if note.end > start and note.start < end]
    bars = [[(note.start, note.midi), (note.end - 0.015, note.midi)] for note in notes]
    axes.add_collection(LineCollection(bars, colors=NOTE_COLOUR, linewidths=7, alpha=0.75, capstyle="butt"))
    shown = slice(int(start * POINTS_PER_SECOND), math.ceil(end * POINTS_PER_SECOND) + 1)
    hertz = melody.frequencies[shown]
    axes.plot(melody.times[shown], hz_to_midi(np.where(hertz > 0, hertz, np.nan)), color=CURVE_COLOUR, linewidth=1.2)


def _pitch_range(melody: Melody) -> tuple[int, int]:
    hertz = melody.frequencies
    low, high = np.quantile(hz_to_midi(hertz[hertz > 0]), [0.002, 0.998]) if hertz.any() else (48, 72)
    margin = max(4, (24 - (high - low)) / 2)
    return math.floor(low - margin), math.ceil(high + margin)


def _spectrogram(blocks: Iterable[Audio], rate: int, times: np.ndarray, pitches: np.ndarray) -> np.ndarray:
    """Return (times, pitches) levels in dB. Only the frames that are drawn are kept, so any song fits in memory."""
    starts, bins = (times * RATE).astype(int), midi_to_hz(pitches) * FFT_SIZE / RATE
    magnitudes, taper = np.zeros((len(times), len(pitches)), np.float32), np.hanning(WINDOW)
    pending, offset, column = np.zeros(WINDOW // 2, np.float32), 0, 0
    mono = resample_blocks((downmix(block, 1)[0] for block in blocks), rate, RATE)
    for piece in (part for parts in (mono, [np.zeros(WINDOW, np.float32)]) for part in parts):
        pending = np.concatenate([pending, piece])
        while column < len(starts) and (start := starts[column] - offset) + WINDOW <= len(pending):
            spectrum = abs(np.fft.rfft(pending[start : start + WINDOW] * taper, FFT_SIZE))
            magnitudes[column] = np.interp(bins, np.arange(len(spectrum)), spectrum)
            column += 1
        offset += max(0, len(pending) - WINDOW)
        pending = pending[-WINDOW:]
    return 20 * np.log10(magnitudes + 1e-12)
