"""The one STFT pair: centred Hann frames over zeros or a reflection, always in single precision.

Spectra are real tensors, (..., frames, bins, 2), because ONNX and bf16 have no complex numbers.
"""

import functools

import torch
import torch.nn.functional as F
from torch import Tensor

SMALLEST_WEIGHT = 1e-12


def stft(audio: Tensor, fft_size: int, hop: int, padding: str = "constant") -> Tensor:
    # The window is made on each call: `from_pretrained` would leave a buffer uninitialised.
    window = torch.hann_window(fft_size, device=audio.device, dtype=torch.float32)
    rows = audio.float().flatten(0, -2)
    spectrum = torch.stft(rows, fft_size, hop, window=window, pad_mode=padding, return_complex=True)
    return torch.view_as_real(spectrum.transpose(1, 2)).unflatten(0, audio.shape[:-1])


def istft(spectrum: Tensor, hop: int, samples: int) -> Tensor:
    """As `torch.istft`, whose gradient takes several times as long."""
    fft_size = 2 * (spectrum.shape[-2] - 1)
    window = torch.hann_window(fft_size, device=spectrum.device, dtype=torch.float32)
    frames = torch.fft.irfft(torch.view_as_complex(spectrum.float().contiguous())) * window
    kept = slice(fft_size // 2, fft_size // 2 + samples)
    weights = _overlap_add(window.square().expand(frames.shape[-2:]), hop)
    return _overlap_add(frames, hop)[..., kept] / weights[kept].clamp_min(SMALLEST_WEIGHT)


def _overlap_add(frames: Tensor, hop: int) -> Tensor:
    """With one hop of silence at the end, which frames that overlap by less than half may need."""
    parts = frames.split(hop, -1)
    delayed = (F.pad(part, (0, hop - part.shape[-1], delay, len(parts) - delay)) for delay, part in enumerate(parts))
    return functools.reduce(torch.add, delayed).flatten(-2)
