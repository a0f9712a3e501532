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
from hf_sep.tasks.melody.sound import Sound, measure_sound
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

    parts, sounds, done = [], [], 0
    results = ordered_map(lambda item: _window(runtime, *item, name), placed(), runtime.concurrent_windows)
    for end, curves, sound in results:
        parts.append(curves)
        sounds.append(sound)
        advance(round(end * rate / spec.rate) - done)
        done = round(end * rate / spec.rate)
    if not parts:  # A sample or two can be resampled to nothing.
        return Melody(*np.zeros((3, 1)))
    return Melody(*np.concatenate(parts, axis=1), sound=Sound.join(sounds))


def _window(runtime: Runtime[MelodySpec], start: int, window: Audio, name: str) -> tuple[int, Curve, Sound]:
    """Return the sample at which the window ends, the three curves of a `Melody` within it, and its sound."""
    spec = runtime.spec
    end = start + window.shape[1] - 2 * spec.context
    points = np.arange(*(-(-sample * POINTS_PER_SECOND // spec.rate) for sample in (start, end)))
    places = points * (spec.rate / POINTS_PER_SECOND) - (start - spec.context)
    audio = downmix(remove_dc_offset(window, spec.rate), spec.channels)
    curves = window_curves(runtime, audio, places, name)
    return end, curves, measure_sound(audio.mean(axis=0), spec.rate, points, places / spec.rate, curves[0])


def window_curves(runtime: Runtime[MelodySpec], audio: Audio, places: Curve, name: str) -> Curve:
    """Return the three curves of a `Melody` at some places in a window, which are counted in samples."""
    spec = runtime.spec
    if not audio.any():
        return np.zeros((3, len(places)))
    scores = FrameScores(*(logits[: audio.shape[1] // spec.hop + 1] for logits in runtime.run(audio)))
    if not all(np.isfinite(part).all() for part in scores):
        raise AudioError(f"{name}: the model's output is not finite; its weights are far out of range")
    pitches, voicing_logits = decode_frames(scores, spec)
    frames = spec.hop * np.arange(len(pitches), dtype=float)
    hertz = pitch_at(places, frames, pitches)
    voicing, onset = (sigmoid(np.interp(places, frames, logits)) for logits in (voicing_logits, scores.onset))
    return np.stack([hertz, voicing * _audible(audio, spec.hop)[places.astype(int) // spec.hop], onset])


def _audible(audio: Audio, hop: int) -> np.ndarray:
    """Return whether the signal varies in each hop. Networks meet digital silence too seldom to recognise it."""
    starts = np.arange(0, audio.shape[1], hop)
    swings = (np.maximum.reduceat(audio, starts, axis=1) - np.minimum.reduceat(audio, starts, axis=1)).max(axis=0)
    return swings > SILENCE * swings.max()
