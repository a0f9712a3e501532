"""The STFT and its inverse in torch, with centred Hann frames, always in single precision.

Spectra are real tensors shaped (..., frames, bins, 2), because ONNX and bf16 have no complex numbers.
"""

import functools

import torch
import torch.nn.functional as F
from torch import Tensor

SMALLEST_WEIGHT = 1e-12


def stft(audio: Tensor, fft_size: int, hop: int, padding: str = "constant") -> Tensor:
    """Transform (..., samples) to (..., frames, bins, 2). `padding` is "constant" for zeros, or "reflect"."""
    # The window is made on each call: `from_pretrained` would leave a buffer uninitialised.
    window = torch.hann_window(fft_size, device=audio.device, dtype=torch.float32)
    rows = audio.float().flatten(0, -2)
    spectrum = torch.stft(rows, fft_size, hop, window=window, pad_mode=padding, return_complex=True)
    return torch.view_as_real(spectrum.transpose(1, 2)).unflatten(0, audio.shape[:-1])


def istft(spectrum: Tensor, hop: int, samples: int) -> Tensor:
    """Transform (..., frames, bins, 2) back to (..., samples). `torch.istft` has a much slower gradient."""
    fft_size = 2 * (spectrum.shape[-2] - 1)
    window = torch.hann_window(fft_size, device=spectrum.device, dtype=torch.float32)
    frames = torch.fft.irfft(torch.view_as_complex(spectrum.float().contiguous())) * window
    kept = slice(fft_size // 2, fft_size // 2 + samples)
    weights = _overlap_add(window.square().expand(frames.shape[-2:]), hop)
    return _overlap_add(frames, hop)[..., kept] / weights[kept].clamp_min(SMALLEST_WEIGHT)


def _overlap_add(frames: Tensor, hop: int) -> Tensor:
    """Add up overlapping frames. The result ends in a hop of silence, which frames with little overlap need."""
    parts = frames.split(hop, -1)
    delayed = (F.pad(part, (0, hop - part.shape[-1], delay, len(parts) - delay)) for delay, part in enumerate(parts))
    return functools.reduce(torch.add, delayed).flatten(-2)
