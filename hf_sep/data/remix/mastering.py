"""Changes of level over a finished mix. Each takes (examples, stems, channels, samples) audio.

The first stem is the voice, and the others are its backing. The effects scale the stems themselves, so the mixture
is still their sum.
"""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from hf_sep.data.remix.draws import Draws
from hf_sep.data.remix.signals import interpolate, on_device_of, short_time_power

LONGEST_CUT = 0.12  # This is a share of an example's length.
FADE_SECONDS = 0.08


def rest(stems: Tensor, rate: int, draws: Draws) -> Tensor:
    """Silence the voice, or less often the backing, for a long stretch at the start or the end."""
    samples = stems.shape[-1]
    clock = torch.arange(samples, device=stems.device) - on_device_of(
        stems, draws.uniform("edge", 0.25, 0.75) * samples
    )
    slopes = np.sign(draws.uniform("end", -1, 1)) / (FADE_SECONDS * rate)
    resting = on_device_of(stems, (np.arange(stems.shape[1]) > 0) == draws.happens("backing", 0.25)[:, None])
    return stems * (1 - resting[..., None] * (clock * on_device_of(stems, slopes)).clamp(0, 1)[:, None])[:, :, None]


def duck(stems: Tensor, rate: int, draws: Draws) -> Tensor:
    """Turn the backing down by up to 4 dB while the voice is loud."""
    loudness = short_time_power(stems[:, 0, 0], rate // 8).clamp_max(1)
    gains = interpolate(10 ** (loudness * on_device_of(stems, draws.uniform("depth", -4, -1) / 20)), stems.shape[-1])
    return torch.cat([stems[:, :1], stems[:, 1:] * gains[:, None, None]], 1)


def limit(stems: Tensor, rate: int, draws: Draws) -> Tensor:
    """Turn all stems down around the mixture's peaks, as a mastering limiter does."""
    mixture, samples = stems.sum(1), stems.shape[-1]
    peaks = F.max_pool1d(mixture.abs(), min(samples, max(1, rate // 200))).amax(1, keepdim=True)
    held = F.max_pool1d(peaks, 5, 1, 2)[:, 0]
    ceiling = mixture.std((1, 2), correction=0)[:, None] * on_device_of(stems, draws.uniform("ceiling", 2, 4)) + 1e-12
    return stems * interpolate(ceiling / torch.maximum(held, ceiling), samples)[:, None, None]


def cut(stems: Tensor, rate: int, draws: Draws) -> Tensor:
    """Replace one end with digital silence, which is how a model hears the ends of a song."""
    samples = stems.shape[-1]
    silent = np.round(draws.uniform("length", 0.5, 1) * LONGEST_CUT * samples)
    at_start = draws.happens("at the start", 0.5)[:, None]
    first, end = on_device_of(stems, silent * at_start), on_device_of(stems, samples - silent * ~at_start)
    clock = torch.arange(samples, device=stems.device)
    return stems * ((clock >= first) & (clock < end))[:, None, None]
