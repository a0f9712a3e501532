"""Effects that stay the same throughout an example. Each is one product on (examples, mid and side, bins) spectra."""

import functools

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from hf_sep.data.remix.draws import Draws, Flags, Values
from hf_sep.data.remix.signals import on_device_of, with_unit_energy

OCTAVES = 43.0 * 2.0 ** np.arange(10)  # In Hz.
PAN_KNOTS = (0.0, *np.geomspace(0.004, 1, 60)[1:])  # These are shares of the whole band.
LONGEST_TAIL_SECONDS = 2
NOISE_SAMPLES = 2**20


def reverberate(voice: Tensor, samples: int, rate: int, draws: Draws, long: Flags) -> Tensor:
    """Add a stereo tail of decaying noise, sometimes with echoes. A `long` one is that of a church."""
    length, is_long = min(samples, LONGEST_TAIL_SECONDS * rate, NOISE_SAMPLES), long[:, None]
    starts = on_device_of(voice, draws.uniform("noise", 0, NOISE_SAMPLES - length + 1, 2), torch.long)
    decay = np.where(is_long, draws.uniform("decay", 0.25, 0.55), draws.uniform("decay", 0.04, 0.35))
    level = np.where(is_long, draws.uniform("level", 0.4, 1.8), draws.uniform("level", 0.05, 0.5))
    clock = torch.arange(length, device=voice.device)
    begun = clock >= on_device_of(voice, np.minimum(length // 2, rate * draws.uniform("pre-delay", 0.004, 0.05)))
    envelope = torch.exp(clock * on_device_of(voice, -1 / (rate * decay))) * begun
    tail = _noise(voice.device).unfold(0, length, 1)[starts] * envelope[:, None]
    tail = with_unit_energy(tail) * on_device_of(voice, level)[..., None]

    repeats = np.arange(1, 6)
    delays = (rate * draws.uniform("delay", 0.08, 0.4)).astype(int) * repeats
    echoes = draws.uniform("feedback", 0.1, 0.35) ** repeats * (delays < length) * draws.happens("echo", 0.25)[:, None]
    places = on_device_of(voice, np.minimum(delays, length - 1), torch.long)[:, None].expand(-1, 2, -1)
    tail.scatter_add_(2, places, on_device_of(voice, echoes[:, None] * _placed(draws.uniform("pan", -1, 1))[..., None]))

    damping = 1 / np.hypot(1, OCTAVES / np.exp(draws.uniform("damping", np.log(2000), np.log(16000))))
    reverb: Tensor = torch.fft.rfft(tail, samples)
    return reverb.mul_(voice[:, :1] * _by_octave(voice, rate, damping)).add_(voice)


def pan(source: Tensor, places: Values) -> Tensor:
    """Move the mid towards the left (1) or the right (-1). `places` is (examples, 1)."""
    return torch.stack([source[:, 0], source[:, 1] + source[:, 0] * on_device_of(source, places)], 1)


def widen(backing: Tensor, draws: Draws) -> Tensor:
    """Give a mono backing a side: its own pan and phase for each narrow band, with the bass left in the centre."""
    pans = draws.normal("pans", draws.uniform("width", 0.1, 0.5), 2 * len(PAN_KNOTS)).reshape(len(draws), 2, -1)
    pans[..., 0] = 0
    real, imaginary = (
        on_device_of(backing, pans) @ _interpolation(PAN_KNOTS, backing.shape[-1], backing.device)
    ).unbind(1)
    return torch.stack([backing[:, 0], backing[:, 0] * torch.complex(real, imaginary)], 1)


def add_treble(source: Tensor, bins: np.ndarray, draws: Draws) -> Tensor:
    """Fill each spectrum above its `bins` with ever fainter copies of the octave below, which keep its rhythm."""
    positions = torch.arange(source.shape[-1], device=source.device)
    edge, width = (on_device_of(source, each[:, None]) for each in (bins, np.maximum(1, bins // 2)))
    copies = ((positions - edge) / width + 1).floor().clamp_min(0)
    origins = (positions - copies * width).long().clamp_min(0)[:, None].expand_as(source)
    gains = torch.exp(copies * on_device_of(source, np.log(draws.uniform("gain", 0.3, 0.7))))
    return source.gather(-1, origins) * gains[:, None]


def equalise(source: Tensor, rate: int, draws: Draws, spread_db: float, tilt_db: float | Values = 0.0) -> Tensor:
    """Apply in place a random gain at each octave, and a tilt from -`tilt_db` in the bass to +`tilt_db` on top."""
    if not spread_db and not np.any(tilt_db):
        return source
    decibels = draws.normal("gains", spread_db, len(OCTAVES)) + np.linspace(-1, 1, len(OCTAVES)) * tilt_db
    return source.mul_(_by_octave(source, rate, 10 ** (decibels / 20)))


def _by_octave(source: Tensor, rate: int, gains: Values) -> Tensor:
    """Interpolate a gain at each of the `OCTAVES` to (examples, 1, bins)."""
    return (on_device_of(source, gains) @ _interpolation(tuple(OCTAVES * 2 / rate), source.shape[-1], source.device))[
        :, None
    ]


def _placed(pans: Values) -> Values:
    """Return the gains of mid and side that pan a mono source."""
    return np.pad(pans, ((0, 0), (1, 0)), constant_values=1)


@functools.lru_cache(maxsize=8)
def _interpolation(knots: tuple[float, ...], bins: int, device: torch.device) -> Tensor:
    """Return the (knots, bins) matrix that interpolates linearly between values at the knots."""
    place = torch.from_numpy(np.interp(np.linspace(0, 1, bins), knots, np.arange(len(knots)))).float()
    return F.relu(1 - (place - torch.arange(len(knots))[:, None]).abs()).to(device)


@functools.cache
def _noise(device: torch.device) -> Tensor:
    return (torch.rand(NOISE_SAMPLES, generator=torch.Generator().manual_seed(0)) - 0.5).to(device)
