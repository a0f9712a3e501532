"""Reading and writing the clips that these scripts make."""

from pathlib import Path

import numpy as np
import soundfile

from hf_sep.audio import Audio
from hf_sep.audio.resample import resample

RATE = 48000
OPUS_BITRATES = (6_000, 256_000)  # For each channel. libsndfile maps its compression level onto this range.


def read(path: Path, rate: int = RATE) -> Audio:
    """A file's (channels, samples) at the given rate. FFmpeg refuses some games' Ogg files, which libsndfile reads."""
    audio, file_rate = soundfile.read(path, dtype="float32", always_2d=True)
    return resample(audio.T, file_rate, rate)


def write_opus(path: Path, audio: Audio, bitrate: int, rate: int = RATE) -> None:
    """Write (channels, samples) just below full scale. The bitrate is for all channels together."""
    lowest, highest = OPUS_BITRATES
    level = 1 - (bitrate / len(audio) - lowest) / (highest - lowest)
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, _below_full_scale(audio).T, rate, "OPUS", format="OGG", compression_level=level)


def write_flac(path: Path, audio: Audio, rate: int) -> None:
    """Write (channels, samples) just below full scale. This takes more room than Opus, and far less time."""
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, _below_full_scale(audio).T, rate, "PCM_16", compression_level=0)


def at_unit_level(audio: Audio) -> Audio:
    scaled: Audio = audio / np.float32(np.sqrt(np.mean(np.square(audio))) + 1e-9)
    return scaled


def _below_full_scale(audio: Audio) -> Audio:
    scaled: Audio = audio * (0.9 / (np.abs(audio).max() + 1e-9))
    return scaled
