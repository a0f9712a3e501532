"""Finds a song's melody in flat memory: it resamples, cuts windows, runs the model, and decodes a point each 10 ms."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.channels import downmix, remove_dc_offset
from hf_sep.audio.pitch import Curve, pitch_at
from hf_sep.audio.resample import resample_blocks
from hf_sep.audio.windows import windows
from hf_sep.errors import AudioError
from hf_sep.parallel import ordered_map
from hf_sep.runtimes.base import Runtime
from hf_sep.tasks.melody.contour import POINTS_PER_SECOND, Melody
from hf_sep.tasks.melody.decoding import FrameScores, decode_frames, sigmoid
from hf_sep.tasks.melody.spec import MelodySpec

SILENCE = 1e-4  # A hop is silent if it varies by less than this share of the window's peak.


def melody_of_blocks(
    runtime: Runtime[MelodySpec], blocks: Iterable[Audio], rate: int, name: str, advance: Callable[[int], object]
) -> Melody:
    """Find the melody of a stream of (channels, samples) blocks. `advance` is told how many more samples are done."""
    spec = runtime.spec

    def placed() -> Iterator[tuple[int, Audio]]:
        start = 0
        for window in windows(resample_blocks(blocks, rate, spec.rate), spec.window, 0, spec.context):
            yield start, window
            start += window.shape[1] - 2 * spec.context

    parts, done = [], 0
    for end, points in ordered_map(lambda item: _points(runtime, *item, name), placed(), runtime.concurrent_windows):
        parts.append(points)
        advance(round(end * rate / spec.rate) - done)
        done = round(end * rate / spec.rate)
    # A sample or two can be resampled to nothing.
    return Melody(*np.concatenate(parts or [np.zeros((3, 1))], axis=1))


def _points(runtime: Runtime[MelodySpec], start: int, window: Audio, name: str) -> tuple[int, Curve]:
    """Return the sample at which the window ends, and the three curves of a `Melody` within it."""
    spec = runtime.spec
    end = start + window.shape[1] - 2 * spec.context
    points = np.arange(*(-(-sample * POINTS_PER_SECOND // spec.rate) for sample in (start, end)))
    places = points * (spec.rate / POINTS_PER_SECOND) - (start - spec.context)
    audio = downmix(remove_dc_offset(window, spec.rate), spec.channels)
    if not audio.any():
        return end, np.zeros((3, len(points)))
    scores = FrameScores(*(logits[: audio.shape[1] // spec.hop + 1] for logits in runtime.run(audio)))
    if not all(np.isfinite(part).all() for part in scores):
        raise AudioError(f"{name}: the model's output is not finite; its weights or the samples are far out of range")
    pitches, voicing_logits = decode_frames(scores, spec)
    frames = spec.hop * np.arange(len(pitches), dtype=float)
    hertz = pitch_at(places, frames, pitches)
    voicing, onset = (sigmoid(np.interp(places, frames, logits)) for logits in (voicing_logits, scores.onset))
    return end, np.stack([hertz, voicing * _audible(audio, spec.hop)[places.astype(int) // spec.hop], onset])


def _audible(audio: Audio, hop: int) -> np.ndarray:
    """Return whether the signal varies in each hop. Networks meet digital silence too seldom to recognise it."""
    starts = np.arange(0, audio.shape[1], hop)
    swings = (np.maximum.reduceat(audio, starts, axis=1) - np.minimum.reduceat(audio, starts, axis=1)).max(axis=0)
    return swings > SILENCE * swings.max()
