"""Rounding stems to integers so that they still add up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hf_sep.audio import Audio
from hf_sep.audio.formats import FLOAT


def quantise_stems(stems: Audio, bit_depth: int) -> NDArray[Any]:
    """(stems, channels, samples) as whole numbers that fit `bit_depth`; at `FLOAT`, the floats as they are.

    What one stem cannot hold goes to the later ones, so a loud passage is neither rescaled nor lost.
    """
    if bit_depth == FLOAT:
        return stems
    scale = 2 ** (bit_depth - 1)
    low, high = -scale, scale - 1
    scaled = np.multiply(stems, scale, dtype=np.float32 if bit_depth <= 16 else np.float64)
    rest = np.rint(scaled.sum(axis=0))
    for later, stem in zip(range(len(stems) - 1, -1, -1), scaled, strict=True):
        np.clip(np.rint(stem), rest - later * high, rest - later * low, out=stem)
        np.clip(stem, low, high, out=stem)
        rest -= stem
    return scaled
