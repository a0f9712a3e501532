"""Training examples made on the fly: any voice over any backing, each with its own speed, colour and place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.fft

from hf_sep.audio import Audio
from hf_sep.data import effects
from hf_sep.data.effects import Spectrum
from hf_sep.data.pool import ClipPool
from hf_sep.data.schema import ACCOMPANIMENT, STEMS, VOCALS
from hf_sep.errors import DataError

SEARCHES_FOR_SOUND = 10
LONGEST_CUT = 0.12  # Of an example.
QUIET_POWER = 0.1  # Of the clip's mean power.


@dataclass(frozen=True)
class MixingSettings:
    """A recipe's `[mixing]` table. Names that end in `_chance` are probabilities for each example."""

    seconds: float = 2.2
    join_clips: bool = False
    min_vocal_db: float = -8.0
    max_vocal_db: float = 4.0
    vocal_semitones: float = 4.0
    vocal_transposition: float = 0.0
    backing_semitones: float = 3.0
    equaliser_db: float = 3.0
    vocal_tilt_db: float = 5.0
    second_voice_gain: float = 0.9
    own_backing_chance: float = 0.2
    second_backing_chance: float = 0.3
    production_chance: float = 0.75
    # Of the produced voices:
    pitch_correction_chance: float = 0.35
    vibrato_chance: float = 0.0
    compression_chance: float = 0.4
    harmony_chance: float = 0.25
    doubling_chance: float = 0.35
    panning_chance: float = 0.15
    second_voice_chance: float = 0.2
    reverb_chance: float = 0.75
    # Of all examples again:
    plain_chance: float = 0.0
    far_pitch_chance: float = 0.0
    far_pitch_factor: float = 2.0
    added_treble_chance: float = 0.6
    added_width_chance: float = 0.5
    mono_chance: float = 0.15
    no_voice_chance: float = 0.05
    no_backing_chance: float = 0.01
    cut_chance: float = 0.0

    def plain(self) -> Self:
        """One voice over one backing, as they were recorded but for speed and tone."""
        return replace(self, production_chance=0, second_backing_chance=0, added_treble_chance=0, added_width_chance=0)


@dataclass(frozen=True)
class WeightedPool:
    pool: ClipPool
    shares: dict[str, float]  # By stem: how often this pool is drawn, relative to the others.


@dataclass(frozen=True)
class Excerpt:
    pool: ClipPool
    index: int
    start: int
    samples: int

    @property
    def rate(self) -> int:
        return self.pool.rates[self.index]

    def mid_side(self, stem: str) -> Audio:
        """One row for a mono clip. Silence fills up a clip that is too short."""
        audio = self.pool.audio(stem, self.index)[:, self.start : self.start + self.samples].astype(np.float32)
        if len(audio) == 2:
            audio = np.stack([audio[0] + audio[1], audio[0] - audio[1]]) / 2
        return np.pad(audio, ((0, 0), (0, self.samples - audio.shape[1])))


class Remixes:
    """A map-style dataset whose item i depends on the seed and on i alone.

    That makes a resumed run, loader workers and several processes all see the same examples.
    """

    needed_stems: tuple[str, ...] = STEMS

    def __init__(
        self, pools: Sequence[WeightedPool], settings: MixingSettings, rate: int, channels: int, count: int, seed: int
    ) -> None:
        self._pools = [weighted.pool for weighted in pools]
        self._shares = {}
        for stem in STEMS:
            shares = np.array([weighted.shares[stem] * weighted.pool.holds(stem) for weighted in pools], float)
            if shares.any():
                self._shares[stem] = shares / shares.sum()
            elif stem in self.needed_stems:
                raise DataError(f"the training data holds no {stem} that can be heard")
        self._settings, self._rate, self._channels, self._count, self._seed = settings, rate, channels, count, seed
        self._samples = round(settings.seconds * rate)
        self._fft_size: int = scipy.fft.next_fast_len(self._samples, real=True)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> dict[str, Audio]:
        """`input_values` (channels, samples), and `labels` (2, channels, samples): vocals and accompaniment."""
        stems, _, _ = self._mix(index)
        return {"input_values": stems.sum(axis=0), "labels": stems}

    def _mix(self, index: int) -> tuple[Audio, Excerpt, np.ndarray | None]:
        """The two stems, where the lead voice came from, and any speeds at which its samples were played."""
        if not 0 <= index < self._count:
            raise IndexError(index)
        rng, settings = np.random.default_rng([self._seed, index]), self._settings
        if _happens(settings.plain_chance, rng):
            settings = settings.plain()
        far = _happens(settings.far_pitch_chance, rng)
        sung = self._find(VOCALS, settings.vocal_semitones * (settings.far_pitch_factor if far else 1), rng)
        own_backing = rng.random() < settings.own_backing_chance and sung.pool.holds(ACCOMPANIMENT, sung.index)
        alone = ACCOMPANIMENT not in self._shares
        played = sung if own_backing or alone else self._find(ACCOMPANIMENT, settings.backing_semitones, rng)
        voice, speeds = self._voice(sung, settings, rng)
        backing, backing_bins = (
            (np.zeros_like(voice), voice.shape[1]) if alone else self._backing(played, settings, rng)
        )

        # Treble or width that only one source has would teach the network to tell them apart by that.
        bins = min(self._sounding_bins(sung), backing_bins)
        if rng.random() < settings.added_treble_chance:
            voice = effects.add_treble(voice, self._sounding_bins(sung), rng)
            backing, bins = effects.add_treble(backing, backing_bins, rng), backing.shape[1]
        if rng.random() < settings.added_width_chance and not backing[1].any():
            backing = effects.widen(backing, rng)
        mono = self._channels == 1 or rng.random() < (settings.mono_chance if backing[1].any() else 0.9)
        stems = np.stack([_unit(source[: 1 if mono else 2, :bins]) for source in (voice, backing)])
        stems[0] *= 10 ** (rng.uniform(settings.min_vocal_db, settings.max_vocal_db) / 20)
        if rng.random() < settings.no_voice_chance:
            stems[0] = 0
        elif rng.random() < settings.no_backing_chance:
            stems[1] = 0

        labels = scipy.fft.irfft(stems * (0.05 * self._fft_size), self._fft_size)[..., : self._samples]
        if mono:
            labels = np.repeat(labels, self._channels, axis=1)
        else:
            labels = np.stack([labels[:, 0] + labels[:, 1], labels[:, 0] - labels[:, 1]], axis=1)
        if _happens(settings.cut_chance, rng):  # As a model hears the ends of an excerpt: cut off, with silence beyond.
            from_an_end = labels[..., :: rng.choice([1, -1])]
            from_an_end[..., : round(rng.uniform(0.5, 1) * LONGEST_CUT * self._samples)] = 0
        return labels, sung, speeds

    def _find(self, stem: str, semitones: float, rng: np.random.Generator) -> Excerpt:
        """An excerpt in which the stem sounds. Its length sets the speed at which it will play."""
        pool = self._pools[rng.choice(len(self._pools), p=self._shares[stem])]
        shift = rng.uniform(-semitones, semitones) + (self._settings.vocal_transposition if stem == VOCALS else 0)
        speed = 2 ** (shift / 12)
        for _ in range(SEARCHES_FOR_SOUND):
            index = pool.pick(stem, rng)
            audio = pool.audio(stem, index)
            samples = scipy.fft.next_fast_len(round(self._fft_size * speed * pool.rates[index] / self._rate))
            start = int(rng.integers(max(1, audio.shape[1] - samples + 1)))
            if np.square(audio[:, start : start + samples : 16], dtype=np.float32).mean() > QUIET_POWER:
                break
        return Excerpt(pool, index, start, samples)

    def _spectrum(self, mid_side: Audio) -> Spectrum:
        """(2, bins). Cutting or padding the spectrum to the example's size is what resamples it."""
        spectrum = np.zeros((2, self._fft_size // 2 + 1), np.complex64)
        own = scipy.fft.rfft(mid_side)[:, : spectrum.shape[1]]
        spectrum[: len(own), : own.shape[1]] = own
        return spectrum

    def _voice(
        self, excerpt: Excerpt, settings: MixingSettings, rng: np.random.Generator
    ) -> tuple[Spectrum, np.ndarray | None]:
        audio = excerpt.mid_side(VOCALS)
        if rng.random() >= settings.production_chance:
            return effects.equalise(self._spectrum(audio), self._rate, settings.equaliser_db, 0, rng), None
        speeds = None
        if rng.random() < settings.pitch_correction_chance:
            speeds = effects.correcting_speeds(audio, excerpt.rate, rng)
        elif _happens(settings.vibrato_chance, rng):
            speeds = effects.vibrato_speeds(audio.shape[1], excerpt.rate, rng)
        if speeds is not None:
            audio = effects.at_speeds(audio, speeds)
        for chance, effect in [
            (settings.compression_chance, effects.compress),
            (settings.doubling_chance, effects.double),
            (settings.harmony_chance, effects.harmonise),
        ]:
            if rng.random() < chance:
                audio = effect(audio, excerpt.rate, rng)
        voice = _unit(self._spectrum(audio))
        if rng.random() < settings.panning_chance:
            voice[1] += voice[0] * rng.uniform(-0.8, 0.8)
        if rng.random() < settings.second_voice_chance:
            other = _unit(self._spectrum(self._find(VOCALS, settings.vocal_semitones, rng).mid_side(VOCALS)[:1]))
            voice += (
                other[0]
                * np.array([[1], [rng.uniform(-1, 1)]], np.float32)
                * settings.second_voice_gain
                * rng.uniform(1 / 3, 1)
            )
        if rng.random() < settings.reverb_chance:
            voice = effects.reverberate(voice, self._fft_size, self._rate, rng)
        tilt_db = rng.uniform(0, settings.vocal_tilt_db)
        return effects.equalise(voice, self._rate, settings.equaliser_db, tilt_db, rng), speeds

    def _backing(self, excerpt: Excerpt, settings: MixingSettings, rng: np.random.Generator) -> tuple[Spectrum, int]:
        """The backing, and how many of its bins hold sound."""
        excerpts = [excerpt]
        if rng.random() < settings.second_backing_chance:
            excerpts.append(self._find(ACCOMPANIMENT, settings.backing_semitones, rng))
        spectra = (self._spectrum(part.mid_side(ACCOMPANIMENT)) for part in excerpts)
        layers = [_unit(effects.equalise(each, self._rate, settings.equaliser_db, 0, rng)) for each in spectra]
        return np.sum(layers, axis=0), max(map(self._sounding_bins, excerpts))

    def _sounding_bins(self, excerpt: Excerpt) -> int:
        """A source narrower than the example ends just short of its Nyquist frequency, where it has rolled off."""
        return int(excerpt.samples * 0.49) if excerpt.samples < self._fft_size else self._fft_size // 2 + 1


def _happens(chance: float, rng: np.random.Generator) -> bool:
    """Draws nothing when it is turned off, so that recipes without it keep their examples."""
    return chance > 0 and rng.random() < chance


def _unit(spectrum: Spectrum) -> Spectrum:
    return spectrum * (1 / (float(np.sqrt(np.vdot(spectrum, spectrum).real)) + 1e-9))
