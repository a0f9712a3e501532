"""Studio effects that vary in time. Each takes a batch of (examples, mid and side, samples) voices."""

import math
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from hf_sep.data.remix.draws import Draws, Values
from hf_sep.data.remix.signals import interpolate, on_device_of, short_time_power
from hf_sep.nn.stft import istft, stft

HARMONY_INTERVALS = (-12, -9, -8, -7, -5, -4, -3, 3, 4, 5, 7, 12)
HARMONY_PART_CHANCES = (1, 0.55, 0.25)
CHORD_SPACING = 4  # The mean distance between the notes of a triad, in semitones.
GRAIN_SECONDS = 0.09
FORMANT_SEMITONES = 2.5
ENVELOPE_QUEFRENCY = 0.0015  # In the cepstrum, harmonics closer than 667 Hz lie above this many seconds.
LARGEST_FORMANT_GAIN = 1.7  # This is 15 dB, as a natural logarithm.


def double(voice: Tensor, rate: int, draws: Draws) -> Tensor:
    """Add two more takes, left and right: the same voice under slowly wandering delays."""
    samples, takes = voice.shape[-1], []
    for side in (draws.named("left"), draws.named("right")):
        delays = side.uniform("delay", 0.003, 0.03) + side.normal("wander", 0.0016, max(2, round(3.5 * samples / rate)))
        takes.append(_read(voice[:, :1], interpolate(on_device_of(voice, -rate * delays), samples)))
    doubled = torch.cat([takes[0] + takes[1], takes[0] - takes[1]], 1)
    wet, dry = (
        on_device_of(voice, gain)[..., None] for gain in (draws.uniform("wet", 0.25, 0.75), draws.uniform("dry"))
    )
    return doubled * wet + voice * dry


def harmonise(voice: Tensor, rate: int, draws: Draws) -> Tensor:
    """Add up to three parts that sing the lead's words on other notes of a chord, and more steadily than it does."""
    steadied = at_speeds(voice[:, :1], correcting_speeds(voice, rate, draws.named("steadying")))
    periods = _pitch_track(steadied, rate).periods
    intervals = np.array(HARMONY_INTERVALS)[draws.uniform("intervals", count=len(HARMONY_INTERVALS)).argsort(1)]
    choir = voice.clone()
    for number, chance in enumerate(HARMONY_PART_CHANCES):
        if len(rows := np.flatnonzero(draws.happens(f"has part {number}", chance))):
            index, own = on_device_of(voice, rows, torch.long), draws[rows].named(f"part {number}")
            part = _harmony_part(steadied[index], periods[index], rate, intervals[rows, number, None], own)
            place = np.hstack([np.ones((len(rows), 1)), own.uniform("pan", -1, 1)]) * own.uniform("gain", 0.25, 0.95)
            choir.index_add_(0, index, part * on_device_of(voice, place)[..., None])
    return choir


def _harmony_part(voice: Tensor, periods: Tensor, rate: int, semitones: np.ndarray, draws: Draws) -> Tensor:
    """Shift the voice by about `semitones`. Each grain is read at its own speed, which keeps the timing.

    The part keeps to a few notes, so it often holds one while the lead moves. From one grain to the next the reading
    jumps by whole periods, so that a held note has no seams that would give it away.
    """
    samples, grain = voice.shape[-1], math.ceil(GRAIN_SECONDS * rate)
    count = samples // grain + 1
    seams = (torch.arange(count, device=voice.device) * (grain * (periods.shape[1] - 1) / samples)).round().long()
    at_seams, lead = periods[:, seams], -12 * _running_median(periods, 15).log2()
    lead = lead[:, (seams + round(50 * GRAIN_SECONDS)).clamp_max(lead.shape[1] - 1)]  # In the middle of each grain.
    spacing = on_device_of(voice, np.where(draws.uniform("holds") < 0.6, CHORD_SPACING, 1e-3))
    notes = ((lead + on_device_of(voice, semitones)) / spacing).round() * spacing
    slopes = torch.exp2((notes - lead).round() / 12) - 1
    before = F.pad(slopes[:, :-1], (1, 0))
    jumps = (grain * (slopes + before) / 2 / at_seams).round() * at_seams
    starts = (grain * before - jumps).cumsum(1) - rate * on_device_of(voice, draws.uniform("delay", 0, 0.03))
    within = torch.arange(grain, device=voice.device)
    entering, leaving = (
        (start[..., None] + slope[..., None] * within).flatten(1)[:, :samples]
        for start, slope in [(starts, slopes), (starts + jumps, before)]
    )
    fade = (within * (4 / grain)).clamp_max(1).repeat(count)[:samples]
    return torch.lerp(_read(voice, leaving), _read(voice, entering), fade)


def at_speeds(voice: Tensor, speeds: Tensor) -> Tensor:
    """Play the voices at (examples, samples) speeds that vary a little around 1."""
    return _read(voice, (speeds - 1).cumsum(1))


def vibrato_speeds(voice: Tensor, rate: int, draws: Draws) -> Tensor:
    """Return the speeds of a vibrato that swells and fades, and is at most as wide as an opera singer's."""
    samples = voice.shape[-1]
    widths = draws.uniform("swell", 0.2, 1, 2 + 2 * samples // rate) * draws.uniform("width", 0.3, 1.8) / 12
    cycles = torch.arange(samples, device=voice.device) * on_device_of(voice, draws.uniform("hertz", 4.5, 7.5) / rate)
    wave = torch.sin(2 * math.pi * (cycles + on_device_of(voice, draws.uniform("phase"))))
    return torch.exp2(interpolate(on_device_of(voice, widths), samples) * wave)


def correcting_speeds(voice: Tensor, rate: int, draws: Draws) -> Tensor:
    """Return the speeds that pull the pitch towards steady semitones in the singer's tuning, as a studio does."""
    periods, voiced = _pitch_track(voice, rate)
    semitones = -12 * periods.log2()
    centres = _running_median(semitones, 21)
    turns = 2 * math.pi * centres
    tuning = torch.atan2((turns.sin() * voiced).sum(1), (turns.cos() * voiced).sum(1))[:, None] / (2 * math.pi)
    errors = (centres - tuning).round() + tuning - semitones
    shifts = torch.where(voiced & (errors.abs() < 1.2), errors, 0) * on_device_of(
        voice, draws.uniform("strength", 0.6, 1)
    )
    return torch.exp2(interpolate(shifts / 12, voice.shape[-1], through_ends=True))


class _PitchTrack(NamedTuple):
    """A pitch track, as (examples, frames) tensors. The frames are about 10 ms apart, and span all the samples."""

    periods: Tensor  # In samples.
    voiced: Tensor


def _pitch_track(voice: Tensor, rate: int) -> _PitchTrack:
    thinning = min(max(1, rate // 11025), voice.shape[-1])
    thinned, size = F.avg_pool1d(voice[:, :1], thinning)[:, 0], rate // thinning // 25
    starts = torch.linspace(0, thinned.shape[1] - 1, 2 + 100 * voice.shape[-1] // rate, device=voice.device).long()
    frames = F.pad(thinned, (size // 2, size - size // 2)).unfold(1, size, 1)[:, starts]
    periods, voiced = _periods(frames, rate // thinning)
    return _PitchTrack(periods * thinning, voiced)


def _running_median(values: Tensor, size: int) -> Tensor:
    padded = F.pad(values[:, None], (size // 2, size // 2), "replicate")[:, 0]
    return padded.unfold(1, size, 1).sort(-1).values[..., size // 2]


def _periods(frames: Tensor, rate: int) -> tuple[Tensor, Tensor]:
    """Return each frame's period in samples, found by autocorrelation, and whether the frame has a clear one."""
    window = torch.hann_window(frames.shape[-1], periodic=False, device=frames.device)
    shortest, longest = max(2, rate // 1000), rate // 80
    size = 2 ** math.ceil(math.log2(len(window) + longest))

    def autocorrelation(signal: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(signal, size)
        products = torch.fft.irfft(spectrum * spectrum.conj(), size)[..., : longest + 1]
        return products / (products[..., :1] + 1e-20)

    correlations = autocorrelation(frames * window)
    peaks = shortest + correlations[..., shortest:longest].argmax(-1)  # The window's decay favours the first peak.
    around = peaks[..., None] + torch.arange(-1, 2, device=frames.device)
    before, peak, after = (correlations.gather(-1, around) / autocorrelation(window)[around]).unbind(-1)
    offsets = (before - after) / (2 * (before - 2 * peak + after).clamp_max(-1e-9))
    return peaks + offsets.clamp(-1, 1), peak > 0.6


def move_formants(voice: Tensor, rate: int, draws: Draws, transposed_by: Values) -> Tensor:
    """Undo what a transposition did to the formants, and move them a little on their own. The pitch stays."""
    size = 2 ** round(math.log2(0.025 * rate))
    spectrum = stft(voice, size, size // 2)
    power = spectrum[:, 0].square().sum(-1)
    cepstrum = torch.fft.irfft((power + 1e-6 * power.mean((1, 2), keepdim=True) + 1e-30).log() / 2)
    kept = max(2, round(ENVELOPE_QUEFRENCY * rate))
    quefrencies = torch.arange(1, kept, device=voice.device)[:, None]
    angles = torch.linspace(0, math.pi, power.shape[-1], device=voice.device)
    semitones = draws.uniform("shift", -FORMANT_SEMITONES, FORMANT_SEMITONES) - transposed_by[:, None]
    sources = (angles * on_device_of(voice, 2 ** (-semitones / 12))).clamp_max(math.pi)[:, None]
    # The envelope is a sum of cosines, so it can be read at any frequency.
    change = cepstrum[..., 1:kept] @ (2 * ((quefrencies * sources).cos() - (quefrencies * angles).cos()))
    gains = change.clamp(-LARGEST_FORMANT_GAIN, LARGEST_FORMANT_GAIN).exp()
    return istft(spectrum * gains[:, None, :, :, None], size // 2, voice.shape[-1])


def compress(voice: Tensor, rate: int, draws: Draws) -> Tensor:
    """Even out the level, then round off the peaks."""
    gains = (short_time_power(voice[:, 0], rate // 50) + 0.05) ** on_device_of(voice, -draws.uniform("ratio", 0.1, 0.4))
    return _saturate(voice * interpolate(gains, voice.shape[-1])[:, None], draws.uniform("ceiling", 1.5, 6))


def distort(voice: Tensor, rate: int, draws: Draws) -> Tensor:
    """Overdrive the voice. Its treble is raised first, as an amplifier's is."""
    brightened = voice - on_device_of(voice, draws.uniform("brightness", 0, 0.98))[..., None] * voice.roll(1, -1)
    return _saturate(brightened, draws.uniform("ceiling", 0.25, 1.2))


def _saturate(voice: Tensor, ceilings: Values) -> Tensor:
    """Clip softly, at ceilings that are multiples of each example's RMS."""
    ceiling = (voice[:, :1].std(-1, correction=0, keepdim=True) + 1e-12) * on_device_of(voice, ceilings)[..., None]
    return (voice / ceiling).tanh_().mul_(ceiling)


def _read(signal: Tensor, offsets: Tensor) -> Tensor:
    """Interpolate the signal at (examples, samples) `offsets` from each sample. Beyond its ends it holds its value.

    It takes offsets because single precision could not hold positions to a fraction of a sample.
    """
    samples, whole = signal.shape[-1], offsets.floor()
    index = whole.long().add_(torch.arange(samples, device=signal.device)).clamp_(0, samples - 1)
    index = index[:, None].expand_as(signal)
    slopes = torch.diff(signal, append=signal[..., -1:])
    return signal.gather(-1, index).addcmul_(slopes.gather(-1, index), (offsets - whole)[:, None])
