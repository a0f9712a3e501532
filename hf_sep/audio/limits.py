"""What counts as usable audio, for files and arrays alike."""

import numpy as np

from hf_sep.audio import Audio
from hf_sep.errors import AudioError

MIN_RATE, MAX_RATE = 1_000, 384_000
MAX_CHANNELS = 8


def check_layout(name: str, rate: float, channels: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE or rate != int(rate):
        raise AudioError(f"{name}: the sample rate is {rate}; it must be a whole {MIN_RATE} to {MAX_RATE} Hz")
    if not 1 <= channels <= MAX_CHANNELS:
        raise AudioError(f"{name}: has {channels} channels; 1 to {MAX_CHANNELS} are supported")


def check_finite(name: str, audio: Audio) -> None:
    if not np.isfinite(audio).all():
        raise AudioError(f"{name}: holds samples that are not finite (NaN or infinity)")
