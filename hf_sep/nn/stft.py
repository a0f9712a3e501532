"""The one STFT pair: centred Hann frames over zeros or a reflection, always in single precision.

Spectra are real tensors, (..., frames, bins, 2), because ONNX and bf16 have no complex numbers.
"""

import torch
from torch import Tensor


def stft(audio: Tensor, fft_size: int, hop: int, padding: str = "constant") -> Tensor:
    # The window is made on each call: `from_pretrained` would leave a buffer uninitialised.
    window = torch.hann_window(fft_size, device=audio.device, dtype=torch.float32)
    rows = audio.float().flatten(0, -2)
    spectrum = torch.stft(rows, fft_size, hop, window=window, pad_mode=padding, return_complex=True)
    return torch.view_as_real(spectrum.transpose(1, 2)).unflatten(0, audio.shape[:-1])


def istft(spectrum: Tensor, hop: int, samples: int) -> Tensor:
    fft_size = 2 * (spectrum.shape[-2] - 1)
    window = torch.hann_window(fft_size, device=spectrum.device, dtype=torch.float32)
    rows = torch.view_as_complex(spectrum.float().flatten(0, -4).contiguous()).transpose(1, 2)
    return torch.istft(rows, fft_size, hop, window=window, length=samples).unflatten(0, spectrum.shape[:-3])
