"""Sends finished mixes through real lossy codecs."""

import tempfile
from pathlib import Path

import av
import numpy as np
import torch
from torch import Tensor

from hf_sep.audio.decode import read_audio
from hf_sep.audio.encode import AUDIO_FORMATS, AudioWriter, Encoding
from hf_sep.audio.resample import resample
from hf_sep.data.remix.draws import Draws
from hf_sep.nn.stft import istft, stft

FORMATS = ("mp3", "m4a", "opus")
KILOBITS_A_CHANNEL = (32, 96)
FFT_SIZE, HOP = 1024, 256


def through_codec(stems: Tensor, rate: int, draws: Draws) -> Tensor:
    """Change (examples, stems, channels, samples) stems so that their sum is the mixture after a lossy codec.

    At each time and frequency, the stems share the codec's error in proportion to their power. A silent stem therefore
    stays silent.
    """
    mixtures = stems.sum(1)
    formats = draws.uniform("format", 0, len(FORMATS))[:, 0].astype(int)
    kilobits = draws.uniform("bit rate", *KILOBITS_A_CHANNEL)[:, 0] * stems.shape[2]
    coded = [
        _coded(mixture, rate, FORMATS[kind], round(bits))
        for mixture, kind, bits in zip(mixtures.cpu().numpy(), formats, kilobits, strict=True)
    ]
    errors = torch.from_numpy(np.stack(coded)).to(stems) - mixtures

    power = stft(stems, FFT_SIZE, HOP).square().sum((2, -1), keepdim=True)
    shares = power / power.sum(1, keepdim=True).clamp_min(torch.finfo(power.dtype).tiny)
    return stems + istft(shares * stft(errors, FFT_SIZE, HOP)[:, None], HOP, stems.shape[-1])


def _coded(audio: np.ndarray, rate: int, extension: str, kilobits: int) -> np.ndarray:
    """Encode and decode (channels, samples) audio. Only a file, and not a stream, states the codec's delay."""
    layout = av.AudioLayout("mono" if len(audio) == 1 else "stereo")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"mixture.{extension}")
        with AudioWriter(path, Encoding(rate, layout, format=AUDIO_FORMATS[extension], kilobits=kilobits)) as writer:
            writer.write(audio)
        decoded, decoded_rate = read_audio(path)
    decoded = resample(decoded, decoded_rate, rate)[:, : audio.shape[1]]
    return np.pad(decoded, ((0, 0), (0, audio.shape[1] - decoded.shape[1])))
