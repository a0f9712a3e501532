"""The plain signal-to-distortion ratio of a whole clip."""

import numpy as np

from hf_sep.audio import Audio

SILENT_RMS = 1e-5  # -100 dB: below the last bit of a 16-bit file.
CEILING_DB = 100.0  # Keeps the score of a perfect estimate finite.


def is_silent(audio: Audio) -> bool:
    return energy(audio) <= SILENT_RMS**2 * audio.size


def sdr(reference: Audio, estimate: Audio) -> float | None:
    """The reference's energy over the error's, in dB, across all channels. None for a silent reference."""
    if is_silent(reference):
        return None
    signal = energy(reference)
    return float(10 * np.log10(signal / max(energy(reference - estimate), signal * 10 ** (-CEILING_DB / 10))))


def energy(audio: Audio) -> float:
    return float(np.square(audio, dtype=np.float64).sum())
