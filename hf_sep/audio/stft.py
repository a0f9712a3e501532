"""The STFT and its inverse in numpy. They match those of `hf_sep.nn.stft`, for runtimes without torch."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hf_sep.audio import Audio


def stft(audio: Audio, fft_size: int, hop: int) -> NDArray[np.float32]:
    """Transform (..., samples) to (..., frames, bins, 2), the real and imaginary parts of centred Hann frames."""
    half = fft_size // 2
    padded = np.pad(audio, [(0, 0)] * (audio.ndim - 1) + [(half, half)])
    frames = sliding_window_view(padded, fft_size, axis=-1)[..., ::hop, :]
    # Only with a scaled norm does numpy transform in single precision, so the window takes the scale back.
    spectrum = np.fft.rfft(frames * (_hann(fft_size) * fft_size), norm="forward")
    return spectrum[..., None].view(np.float32)


def istft(spectrum: NDArray[np.float32], hop: int, samples: int) -> Audio:
    """Transform (..., frames, bins, 2) back to (..., samples). `hop` must divide the frame size."""
    frames = np.fft.irfft(np.ascontiguousarray(spectrum).view(np.complex64)[..., 0])
    count, fft_size = frames.shape[-2:]
    window = _hann(fft_size)
    frames *= window
    kept = slice(fft_size // 2, fft_size // 2 + samples)
    weights = _overlap_add(np.broadcast_to(window**2, (count, fft_size)), hop)
    return _overlap_add(frames, hop)[..., kept] / weights[kept]


def _overlap_add(frames: NDArray[np.floating], hop: int) -> Audio:
    *rows, count, fft_size = frames.shape
    parts = fft_size // hop
    total = np.zeros((*rows, count + parts - 1, hop), np.float32)
    for part in range(parts):
        total[..., part : part + count, :] += frames[..., part * hop : (part + 1) * hop]
    return total.reshape(*rows, -1)


def _hann(size: int) -> Audio:
    return np.hanning(size + 1)[:-1].astype(np.float32)
