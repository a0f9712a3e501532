"""Decodes a network's logits into one pitch for each frame."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hf_sep.audio.pitch import Curve, midi_to_hz
from hf_sep.tasks.melody.spec import MelodySpec

# These are log probabilities: the cost of moving a semitone between frames, and the most that any leap costs.
GLIDE_COST, LEAP_COST = 0.6, 5.0
REFINING_BINS = 2


class FrameScores(NamedTuple):
    """A window's logits: (frames, pitches) for the pitch, and (frames,) for voicing and for onsets."""

    pitch: NDArray[np.float32]
    voicing: NDArray[np.float32]
    onset: NDArray[np.float32]


def sigmoid(logits: NDArray[np.floating]) -> Curve:
    """Turn logits into probabilities, without overflowing."""
    return 0.5 + 0.5 * np.tanh(logits.astype(float) / 2)


def decode_frames(scores: FrameScores, spec: MelodySpec) -> tuple[Curve, NDArray[np.floating]]:
    """Return each frame's pitch in Hz and the logit that it is sung, in the way that the model's config asks for."""
    bins = smooth_bins(scores, spec.bins_per_semitone) if spec.smoothed else scores.pitch.argmax(axis=1)
    voicing = voicing_at(scores, bins, spec.bins_per_semitone) if spec.voicing_at_pitch else scores.voicing
    return midi_to_hz(spec.lowest_midi + bins / spec.bins_per_semitone), voicing


def smooth_bins(scores: FrameScores, bins_per_semitone: float) -> Curve:
    """Return the likeliest path through the pitch bins, refined to the centre of the probability around it."""
    bins = np.arange(scores.pitch.shape[1])
    # Where nobody sings, the scores say little, and must not drag the path away from the next phrase.
    emissions = scores.pitch * np.maximum(0.1, sigmoid(scores.voicing))[:, None].astype(np.float32)
    near = viterbi(emissions, GLIDE_COST / bins_per_semitone)[:, None] + np.arange(-REFINING_BINS, REFINING_BINS + 1)
    logits = np.take_along_axis(scores.pitch, near.clip(0, bins[-1]), axis=1)
    weights = np.exp(logits - logits.max(axis=1, keepdims=True)) * ((near >= 0) & (near <= bins[-1]))
    return (weights * near).sum(axis=1) / weights.sum(axis=1)


def voicing_at(scores: FrameScores, path: Curve, bins_per_semitone: float) -> Curve:
    """Return the log odds that someone sings within 50 cents of `path`, against nobody singing.

    Above 0, giving that pitch is more often right than giving silence.
    """
    probabilities = np.exp(scores.pitch - scores.pitch.max(axis=1, keepdims=True))
    distance = abs(np.arange(probabilities.shape[1], dtype=np.float32) - path.astype(np.float32)[:, None])
    share_within = (bins_per_semitone / 2 + 0.5 - distance).clip(0, 1)
    return scores.voicing + np.log(
        (probabilities * share_within).sum(axis=1) / probabilities.sum(axis=1) + 1e-9, dtype=float
    )


def viterbi(emissions: NDArray[np.float32], cost_per_bin: float) -> NDArray[np.intp]:
    """Return the likeliest bin of each frame of (frames, bins) log probabilities.

    The cost of a step grows linearly up to `LEAP_COST`, so two running maxima give the best way into every bin.
    """
    ramp = cost_per_bin * np.arange(emissions.shape[1])
    totals = emissions.astype(float)
    for last, current in itertools.pairwise(totals):
        from_below = np.maximum.accumulate(last + ramp) - ramp
        from_above = np.maximum.accumulate((last - ramp)[::-1])[::-1] + ramp
        current += np.maximum(np.maximum(from_below, from_above), last[last.argmax()] - LEAP_COST)
    # The way back is found from the totals, which is cheaper than noting every choice.
    costs = np.minimum(LEAP_COST, abs(ramp[:, None] - ramp))
    path = np.empty(len(totals), np.intp)
    path[-1] = totals[-1].argmax()
    for frame in range(len(totals) - 2, -1, -1):
        path[frame] = (totals[frame] - costs[path[frame + 1]]).argmax()
    return path
