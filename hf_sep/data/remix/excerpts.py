"""Chooses excerpts of the training clips, and transposes each into the spectrum of an example."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import torch
from torch import Tensor

from hf_sep.data.remix.draws import Draws, Flags, Values
from hf_sep.data.remix.pool import PITCH_CLASSES, ClipPool
from hf_sep.data.remix.signals import to_sum_and_difference
from hf_sep.data.schema import ACCOMPANIMENT

# A lead is a solo instrument. It is stored as an accompaniment, and added to another one. No stem can have this name.
LEAD = "lead instrument"
SEARCHES_FOR_SOUND = 10
QUIET_POWER = 0.1  # An excerpt with less than this share of its clip's mean power counts as silent.
GPU_MEMORY_SHARE = 0.2  # Clips stay on a GPU until they fill this much of it.


@dataclass(frozen=True)
class WeightedPool:
    """A pool of clips, and how often each stem or `LEAD` is drawn from it, relative to the other pools."""

    pool: ClipPool
    shares: dict[str, float]


@dataclass(frozen=True)
class Excerpt:
    """A part of one stem of a clip. Its `samples` are stretched to fill an example, which sets its speed and pitch."""

    pool: ClipPool
    stem: str
    index: int
    start: int
    samples: int
    semitones: float

    @property
    def rate(self) -> int:
        """The clip's sample rate."""
        return self.pool.rates[self.index]

    @property
    def is_wide(self) -> bool:
        """Whether the stem has two channels that differ."""
        return self.pool.is_wide(self.stem, self.index)

    @property
    def power(self) -> float:
        """The mean power, relative to that of the whole stem."""
        return self.pool.power(self.stem, self.index, self.start, self.samples)

    def of_stem(self, stem: str) -> "Excerpt | None":
        """Return the same part of another stem of the clip, if it has that stem."""
        return replace(self, stem=stem) if self.pool.holds(stem, self.index) else None


class Excerpts:
    """Draws excerpts from weighted pools, for examples of `samples` samples at `rate`."""

    def __init__(self, pools: Sequence[WeightedPool], rate: int, samples: int, loop: bool) -> None:
        self._pools, self._rate, self._loop = list(pools), rate, loop
        self.fft_size: int = scipy.fft.next_fast_len(samples, real=True)
        self.bins = self.fft_size // 2 + 1
        self._on_gpu: dict[tuple[ClipPool, str, int, torch.device], Tensor] = {}
        self._gpu_bytes = 0

    def has(self, role: str) -> bool:
        """Return whether any pool can supply this stem, or `LEAD`."""
        return bool(self._shares(role).any())

    def find(
        self, role: str, lowest: Values, highest: Values, draws: Draws, in_key_of: Sequence[Excerpt | None] = ()
    ) -> list[Excerpt]:
        """Draw an excerpt that is not silent for each example, transposed by `lowest` to `highest` semitones.

        Where `in_key_of` names another excerpt, the transposition is the one that fits its key and tuning best.
        """
        if not len(draws):
            return []
        stem, totals = _stem(role), np.cumsum(self._shares(role))
        pools = np.searchsorted(totals, draws.uniform("pool", 0, totals[-1])[:, 0])
        shifts = draws.uniform("shift", lowest[:, None], highest[:, None])[:, 0]
        clips, starts = (draws.uniform(name, count=SEARCHES_FOR_SOUND) for name in ("clip", "start"))
        found = []
        for row in range(len(draws)):
            pool, shift, partner = self._pools[pools[row]].pool, float(shifts[row]), in_key_of and in_key_of[row]
            for clip_draw, start_draw in zip(clips[row], starts[row], strict=True):
                index = pool.pick(stem, clip_draw)
                if partner:
                    shift = _fitting_shift(pool.pitch_classes(stem, index), partner, lowest[row], highest[row])
                samples = _nearest_fast_size(self.fft_size * 2 ** (shift / 12) * pool.rates[index] / self._rate)
                start = int(start_draw * max(1, pool.audio(stem, index).shape[1] - samples + 1))
                if pool.power(stem, index, start, samples) > QUIET_POWER:
                    break
            shift = 12 * math.log2(samples * self._rate / (self.fft_size * pool.rates[index]))
            found.append(Excerpt(pool, stem, index, start, samples, shift))
        return found

    def spectra(
        self, excerpts: Sequence[Excerpt], device: torch.device, pitch_is_tracked: Flags | bool = False
    ) -> Tensor:
        """Return (examples, mid and side, bins) spectra. Cutting or padding each to the example's size resamples it.

        A pitch track can turn on the last bit of a sample, so voices that may get one always take torch's transform.
        """
        spectra = torch.empty(len(excerpts), 2, self.bins, dtype=torch.complex64, device=device)
        tracked = np.broadcast_to(pitch_is_tracked, len(excerpts))
        for spectrum, excerpt, is_tracked in zip(spectra, excerpts, tracked, strict=True):
            audio = self._audio(excerpt, device).float()
            if self._loop and audio.shape[1] < excerpt.samples:
                audio = audio.repeat(1, math.ceil(excerpt.samples / audio.shape[1]))
            if len(audio) == 2:
                to_sum_and_difference(*audio)
            if device.type == "cpu" and not is_tracked:  # torch is slow to plan a transform of a new size.
                own = torch.from_numpy(np.fft.rfft(audio.numpy(), excerpt.samples))
            else:
                own = torch.fft.rfft(audio, excerpt.samples)
            spectrum[: len(own), : own.shape[1]] = own[:, : self.bins]
            spectrum[len(own) :], spectrum[: len(own), own.shape[1] :] = 0, 0
        return spectra

    def sounding_bins(self, excerpts: Sequence[Excerpt]) -> np.ndarray:
        """Return how many bins of each spectrum hold sound. A source rolls off just below its Nyquist frequency."""
        samples = np.array([excerpt.samples for excerpt in excerpts], int)
        return np.where(samples < self.fft_size, (samples * 0.49).astype(int), self.bins)

    def _shares(self, role: str) -> np.ndarray:
        return np.array([each.shares.get(role, 0) * each.pool.holds(_stem(role)) for each in self._pools], float)

    def _audio(self, excerpt: Excerpt, device: torch.device) -> Tensor:
        key = excerpt.pool, excerpt.stem, excerpt.index, device
        clip = excerpt.pool.audio(excerpt.stem, excerpt.index)[: 1 + excerpt.is_wide]
        if device.type == "cuda" and key not in self._on_gpu:
            room = GPU_MEMORY_SHARE * torch.cuda.get_device_properties(device).total_memory - self._gpu_bytes
            if clip.nbytes <= room:
                self._on_gpu[key], self._gpu_bytes = torch.tensor(clip, device=device), self._gpu_bytes + clip.nbytes
        played = slice(excerpt.start, excerpt.start + excerpt.samples)
        return self._on_gpu[key][:, played] if key in self._on_gpu else torch.tensor(clip[:, played], device=device)


def _stem(role: str) -> str:
    return ACCOMPANIMENT if role == LEAD else role


def _fitting_shift(pitch_classes: Values, partner: Excerpt, lowest: float, highest: float) -> float:
    """Return the transposition within the range at which most of a clip's notes are also the partner's."""
    theirs = partner.pool.pitch_classes(partner.stem, partner.index)
    fit = np.fft.irfft(np.fft.rfft(theirs) * np.fft.rfft(pitch_classes).conj(), PITCH_CLASSES)
    per_semitone = PITCH_CLASSES / 12
    first, last = (round((shift - partner.semitones) * per_semitone) for shift in (lowest, highest))
    steps = np.arange(first, last + 1)
    return float(steps[fit[steps % PITCH_CLASSES].argmax()] / per_semitone + partner.semitones)


def _nearest_fast_size(samples: float) -> int:
    sizes = _fast_sizes()
    above = int(np.searchsorted(sizes, samples))
    return int(min(sizes[max(0, above - 1) : above + 1], key=lambda size: abs(size - samples)))


@functools.cache
def _fast_sizes() -> np.ndarray:
    """Return the sizes with no prime factor above 7. Their FFTs are fast, and few enough to cache plans for."""
    sizes = np.ones(1)
    for prime in (2, 3, 5, 7):
        sizes = np.outer(sizes, float(prime) ** np.arange(32)).ravel()
        sizes = sizes[sizes < 2**31]
    return np.sort(sizes)
