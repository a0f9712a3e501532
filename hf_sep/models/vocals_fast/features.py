"""Computes the input features of `vocals-fast` from a mid and side spectrum. None depends on the song's level.

`audio/band_masking.py` computes the same ones in numpy.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from hf_sep.audio.band_masking import PHASE_FLOOR, POWER_FLOOR, TINY
from hf_sep.nn.bands import Bands

Complex = tuple[Tensor, Tensor]  # These are the real and the imaginary part.

MID_POWER, STEADINESS = 0, 2


def mid_side(channels: Tensor) -> Tensor:
    """Turn left and right on axis 1 into their sum and their difference. Applied twice, it doubles its input."""
    if torch.jit.is_tracing():  # In ONNX, a product makes one pass over the spectrum instead of four.
        return (torch.tensor([[1.0, 1.0], [1.0, -1.0]]) @ channels.flatten(2)).view(channels.shape)
    left, right = channels.split(1, 1)
    return torch.cat([left + right, left - right], 1)


def subsample_frames(stride: int, frames: Tensor) -> Tensor:
    """Keep every `stride`-th frame, along axis 2."""
    return frames if stride == 1 else frames[:, :, ::stride]


def spectral_features(fine: Tensor, power: Tensor, bands: Bands, fft_size: int, stride: int = 1) -> Tensor:
    """Return (batch, 6, frames, bands) features for every `stride`-th frame of a spectrum.

    Two features are the log power of mid and side. The other four come from the mid's phase, in the fine bins only. The
    change of its step from frame to frame shows a voice's wavering far below a bin's width. Its step from bin to bin
    shows where in the frame a sound lies.

    Args:
        fine: The single bins of mid and side, shaped (batch, 2, frames, fine bins, 2).
        power: The power in each of the `bands`, for the kept frames only.
        bands: The grouping of bins into bands.
        fft_size: The length of an STFT frame.
        stride: The step between the kept frames.
    """
    fine_bins, bands_per_bin = bands.counts[0], bands.count / (fft_size // 2)
    mean_power = power.mean(3, keepdim=True).mean(2, keepdim=True).sum(1, keepdim=True) * bands_per_bin
    log_power = torch.log(power / (mean_power + TINY) / bands.widths(power.device) + POWER_FLOOR) / 4 + 0.5

    # The floor fades out bins that hold only rounding noise, whose phase would differ from one runtime to the next.
    real, imaginary = fine[:, :1].unbind(-1)
    magnitude = torch.sqrt(real * real + imaginary * imaginary + (PHASE_FLOOR * mean_power + TINY))
    real, imaginary = real / magnitude, imaginary / magnitude
    padded = F.pad(real, (0, 0, 1, 1)), F.pad(imaginary, (0, 0, 1, 1))
    steadiness = subsample_frames(stride, torch.cat(_phase_step(_phase_step(padded, 2), 2), 1))
    timing = torch.cat(_phase_step((subsample_frames(stride, real), subsample_frames(stride, imaginary)), 3), 1)
    coarse = bands.count - fine_bins
    return torch.cat([log_power, F.pad(steadiness / 2, (0, coarse)), F.pad(timing / -2, (0, coarse + 1))], 1)


def _phase_step(phasor: Complex, axis: int) -> Complex:
    """Multiply each element by the conjugate of the one before it along `axis`."""
    whole = (slice(None),) * axis
    real, imaginary = (part[(*whole, slice(1, None))] for part in phasor)
    last_real, last_imaginary = (part[(*whole, slice(None, -1))] for part in phasor)
    return real * last_real + imaginary * last_imaginary, imaginary * last_real - real * last_imaginary
