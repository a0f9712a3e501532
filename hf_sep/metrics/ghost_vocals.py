"""Ghost vocals: what a separator puts in the vocal stem of music that has no voice."""

import numpy as np

from hf_sep.audio import Audio
from hf_sep.metrics.sdr import is_silent

GHOST_DB = -20  # Against the input.


def ghost_seconds(instrumental: Audio, vocals: Audio, rate: int) -> tuple[int, int]:
    """In how many whole seconds the vocals come within 20 dB of the input, and how many seconds are not silent."""
    ghosts = counted = 0
    for start in range(0, instrumental.shape[-1] - rate + 1, rate):
        played, found = (audio[..., start : start + rate] for audio in (instrumental, vocals))
        if not is_silent(played):
            counted += 1
            ghosts += bool(np.linalg.norm(found) > np.linalg.norm(played) * 10 ** (GHOST_DB / 20))
    return ghosts, counted
