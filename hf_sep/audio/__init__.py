"""Audio in numpy alone. Every array is float32, shaped (channels, samples)."""

import numpy as np
from numpy.typing import NDArray

Audio = NDArray[np.float32]

BLOCK_SAMPLES = 1 << 16
# FFmpeg's own threads live until the garbage collector runs. If it does so in a forked process, that hangs for ever.
CODEC_THREADS = 1

FLOAT = -32  # As a bit depth: 32-bit floating point.
