"""Checks and measures arrays of audio, and converts callers' arrays from whatever layout and type they have."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hf_sep.audio import BLOCK_SAMPLES, Audio
from hf_sep.errors import AudioError

NAME = "audio array"

MIN_RATE, MAX_RATE = 1_000, 384_000
MAX_CHANNELS = 8
MAX_SAMPLE = 1e12  # Not far above this, the power of a window overflows in float32.
MAX_SECONDS_IN_MEMORY = 7200  # A dataset's row and a pipeline's input are held whole, with their results.

SILENT_RMS = 1e-5  # This is -100 dB, which lies below the last bit of a 16-bit file.


class AudioArray:
    """A caller's audio, checked and converted to float32 (channels, samples) in the attribute `audio`.

    It accepts (samples,), (channels, samples) or (samples, channels), as floats or as integer PCM.
    """

    def __init__(self, values: Any, rate: int | None) -> None:
        if rate is None:
            raise AudioError(f"{NAME}: its sampling_rate is needed too")
        if hasattr(values, "detach"):  # A torch tensor may be in bf16, which numpy lacks.
            values = (values.float() if values.is_floating_point() else values).detach().cpu()
        array = np.asarray(values)
        if array.dtype.kind not in "fiu" or (array.dtype.kind != "f" and array.dtype.itemsize > 4):
            raise AudioError(f"{NAME}: must hold floats or integer PCM of up to 32 bits, not {array.dtype}")
        if array.ndim not in (1, 2) or not array.size:
            raise AudioError(f"{NAME}: must be (samples,) or (channels, samples) and not empty; it is {array.shape}")
        self._flat = array.ndim == 1
        self._samples_first = array.ndim == 2 and array.shape[0] > MAX_CHANNELS >= array.shape[1]
        self.audio = _as_float(np.atleast_2d(array.T if self._samples_first else array))
        check_layout(NAME, rate, len(self.audio))
        check_finite(NAME, self.audio)
        self.rate = int(rate)

    def check_length(self) -> None:
        """Raise an `AudioError` if the audio is too long for a dataset's row or a pipeline."""
        check_length(NAME, self.audio.shape[1], self.rate, len(self.audio), MAX_SECONDS_IN_MEMORY)

    def blocks(self) -> Iterator[Audio]:
        """Yield the audio as consecutive (channels, samples) blocks."""
        return (self.audio[:, start : start + BLOCK_SAMPLES] for start in range(0, self.audio.shape[1], BLOCK_SAMPLES))

    def restore_layout(self, audio: Audio) -> Audio:
        """Return (channels, samples) audio in the layout that the caller used."""
        return audio[0] if self._flat else audio.T if self._samples_first else audio


def _as_float(array: np.ndarray) -> Audio:
    audio = array.astype(np.float32, copy=False)
    if array.dtype.kind == "f":
        return audio
    audio /= 2 ** (8 * array.dtype.itemsize - 1)
    return audio - 1 if array.dtype.kind == "u" else audio


def check_layout(name: str, rate: float, channels: int) -> None:
    """Raise an `AudioError` if the sample rate or the number of channels is not supported."""
    if not MIN_RATE <= rate <= MAX_RATE or rate != int(rate):
        raise AudioError(f"{name}: the sample rate is {rate}; it must be a whole {MIN_RATE} to {MAX_RATE} Hz")
    if not 1 <= channels <= MAX_CHANNELS:
        raise AudioError(f"{name}: has {channels} channels; 1 to {MAX_CHANNELS} are supported")


def check_length(name: str, samples: float, rate: int, channels: int, max_seconds: float) -> None:
    """Raise an `AudioError` past `max_seconds`, which shrinks in proportion above 48 kHz stereo to bound the memory."""
    limit = max_seconds * min(1, 96000 / (rate * channels))
    if samples > limit * rate:
        raise AudioError(f"{name}: is longer than the limit of {limit:.0f} seconds")


def check_finite(name: str, audio: Audio) -> None:
    """Raise an `AudioError` if any sample is NaN or infinite, or so large that a model could not compute with it."""
    peak = np.maximum(audio.max(initial=0), -audio.min(initial=0))
    if not np.isfinite(peak):
        raise AudioError(f"{name}: holds samples that are not finite (NaN or infinity)")
    if peak > MAX_SAMPLE:
        raise AudioError(f"{name}: holds samples of up to {peak:.0e}, where full scale is 1; it may be damaged")


def is_silent(audio: Audio) -> bool:
    """Return whether the audio's RMS is -100 dB or less."""
    return energy(audio) <= SILENT_RMS**2 * audio.size


def energy(audio: Audio) -> float:
    """Return the sum of the squared samples, computed in double precision."""
    return float(np.square(audio, dtype=np.float64).sum())
