"""Codecs and signal processing in numpy. Audio is a float32 array shaped (channels, samples)."""

import numpy as np
from numpy.typing import NDArray

Audio = NDArray[np.float32]

BLOCK_SAMPLES = 1 << 16
# Codecs get no threads of their own, because a forked process hangs when its garbage collector tries to stop them.
CODEC_THREADS = 1

FLOAT = -32  # This bit depth stands for 32-bit floating point.
