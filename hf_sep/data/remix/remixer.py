"""Puts random voices over random backings, and applies the effects that the recipe asks for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from hf_sep.data.remix import effects, filters, lossy, mastering
from hf_sep.data.remix.draws import Draws, Flags
from hf_sep.data.remix.excerpts import LEAD, Excerpt, Excerpts, WeightedPool
from hf_sep.data.remix.settings import MixingSettings
from hf_sep.data.remix.signals import norms, on_device_of, to_sum_and_difference, with_unit_energy
from hf_sep.data.schema import ACCOMPANIMENT, STEMS, VOCALS, is_vocal, voice_stem
from hf_sep.data.stems import rest_stem
from hf_sep.errors import DataError

LEVEL = 0.05
CHOIR_PARTS = 3  # A choir has this many parts besides the first voice.
LEAD_SEMITONES = 4
LEAD_DB = (-11, 1)  # This is a lead instrument's level against the rest of the backing.
LOW_PASS_HERTZ = (11000, 19000)  # Lossy codecs cut the treble off in this range.
MONO_CHANCE_OF_A_MONO_BACKING = 0.9


@dataclass(frozen=True)
class Remix:
    """A batch of remixes.

    Attributes:
        stems: The stems in the order of their names, shaped (examples, stems, channels, samples).
        voices: The excerpt that each example's first voice came from.
        speeds: How much faster than its excerpt that voice plays at each moment, shaped (examples, samples).
    """

    stems: Tensor
    voices: list[Excerpt]
    speeds: Tensor


@dataclass(frozen=True)
class _Part:
    """One stem of a batch of backings.

    Attributes:
        spectra: Its (examples, mid and side, bins) spectra.
        bins: How many bins of each hold sound.
        wide: Which of them are stereo.
        gains: Their levels against the backing's other stems.
    """

    spectra: Tensor
    bins: np.ndarray
    wide: Flags
    gains: np.ndarray


class Remixer:
    """Makes batches of remixes. Example i depends on the seed and on i alone.

    That makes a resumed run, loader workers and several processes all see the same examples.

    One of the `stems` has the voice's role, and the others make up the backing. With `needs_backing` off, a corpus of
    voices alone will do.
    """

    def __init__(
        self,
        pools: Sequence[WeightedPool],
        settings: MixingSettings,
        rate: int,
        channels: int,
        seed: int,
        stems: Sequence[str] = STEMS,
        needs_backing: bool = True,
    ) -> None:
        self._voice_stem = voice_stem(stems)
        self._backing_stems = [stem for stem in stems if stem != self._voice_stem]
        self._order = [[self._voice_stem, *self._backing_stems].index(stem) for stem in stems]
        if list(filter(is_vocal, stems)) != [VOCALS]:  # More singers belong only in a stem that stands for all of them.
            settings = replace(settings, harmony_chance=0, choir_chance=0, second_voice_chance=0)
        self._settings, self._rate, self._channels, self._seed = settings, rate, channels, seed
        self.samples = round(settings.seconds * rate)
        self._excerpts = Excerpts(pools, rate, self.samples, settings.loop_clips)
        self.fft_size = self._excerpts.fft_size
        for role in (*(stems if needs_backing else [self._voice_stem]), *[LEAD] * bool(settings.lead_chance)):
            if not self._excerpts.has(role):
                raise DataError(f"the training data holds no {role} that can be heard")

    def remix(self, indices: Sequence[int], device: torch.device) -> Remix:
        """Make the examples with these numbers on `device`."""
        settings, draws = self._settings, Draws.for_examples(self._seed, indices)
        varied = ~draws.happens("plain", settings.plain_chance)
        far = draws.happens("far pitch", settings.far_pitch_chance)
        voices = self._find_voices(draws.named("voice"), np.where(far, settings.far_pitch_factor, 1))
        same_key = draws.happens("same key", settings.same_key_chance)
        keys = [voice if follows else None for voice, follows in zip(voices, same_key, strict=True)]

        produced = varied & draws.happens("production", settings.production_chance)
        voice, speeds = self._voice(voices, keys, produced, draws.named("vocals"), device)
        voice_bins = self._excerpts.sounding_bins(voices)
        parts = {stem: self._part(stem, voices, keys, varied, draws, device) for stem in self._backing_stems}
        wide = np.logical_or.reduce([part.wide for part in parts.values()])

        # Treble or width that only one source has would teach the network to tell them apart by that.
        treble = varied & draws.happens("treble", settings.added_treble_chance)
        self._add_treble(voice, voice_bins, treble, draws.named(f"treble of the {self._voice_stem}"))
        for stem, part in parts.items():
            self._add_treble(part.spectra, part.bins, treble, draws.named(f"treble of the {stem}"))
        bins = np.where(treble, self._excerpts.bins, np.min([voice_bins, *(part.bins for part in parts.values())], 0))
        cutoffs = draws.uniform("cutoff", *LOW_PASS_HERTZ)[:, 0] * self.fft_size / self._rate
        bins = np.where(draws.happens("low pass", settings.low_pass_chance), np.minimum(bins, cutoffs), bins)
        widened = varied & ~wide & draws.happens("width", settings.added_width_chance)
        for stem, part in parts.items():
            self._widen(part.spectra, widened & (self._channels > 1), _of_part(draws.named("widening"), stem))
        mono = draws.happens("mono", np.where(wide | widened, settings.mono_chance, MONO_CHANCE_OF_A_MONO_BACKING))

        stems = self._stems(voice, list(parts.values()), bins, mono, draws)
        for name, flags, effect in [
            ("rest", draws.happens("rest", settings.rest_chance), mastering.rest),
            ("ducking", varied & draws.happens("ducking", settings.ducking_chance), mastering.duck),
            ("limiter", varied & draws.happens("limiter", settings.limiter_chance), mastering.limit),
            ("codec", varied & draws.happens("codec", settings.codec_chance), lossy.through_codec),
            ("cut", draws.happens("cut", settings.cut_chance), mastering.cut),
        ]:
            self._apply(effect, stems, flags, draws.named(name))
        if self._order != sorted(self._order):
            stems = torch.stack([stems[:, place] for place in self._order], 1)
        return Remix(stems, voices, speeds)

    def _find_voices(self, draws: Draws, factors: np.ndarray, keys: Sequence[Excerpt | None] = ()) -> list[Excerpt]:
        centre, reach = self._settings.vocal_transposition, self._settings.vocal_semitones * factors
        return self._excerpts.find(self._voice_stem, centre - reach, centre + reach, draws, keys)

    def _find_instruments(
        self, role: str, rows: np.ndarray, draws: Draws, keys: Sequence[Excerpt | None]
    ) -> list[Excerpt]:
        reach = np.full(len(rows), LEAD_SEMITONES if role == LEAD else self._settings.backing_semitones)
        return self._excerpts.find(role, -reach, reach, draws[rows], [keys[row] for row in rows])

    def _voice(
        self, voices: list[Excerpt], keys: list[Excerpt | None], produced: Flags, draws: Draws, device: torch.device
    ) -> tuple[Tensor, Tensor]:
        """Return the vocal stem's spectra, and the speeds at which its first voice plays."""
        settings, voice = self._settings, self._excerpts.spectra(voices, device, produced)
        speeds = torch.ones(1, 1, device=device).expand(len(voices), self.fft_size)
        if not produced.any():
            voice = voice[:, : self._channels]
            return filters.equalise(voice, self._rate, draws.named("equaliser"), settings.equaliser_db), speeds
        speeds = speeds.clone()

        def chosen(name: str, chance: float) -> Flags:
            return produced & draws.happens(name, chance)

        def in_time(some: Tensor, rows: np.ndarray) -> Tensor:
            transposed_by = np.array([voices[row].semitones for row in rows])
            audio, own_speeds = self._produce(torch.fft.irfft(some, self.fft_size), transposed_by, draws[rows])
            for row, own in zip(rows.tolist(), own_speeds, strict=True):
                speeds[row] = own
            return torch.fft.rfft(audio)

        def with_second_voice(some: Tensor, rows: np.ndarray) -> Tensor:
            own = draws[rows].named("second voice")
            other = self._other_voice(own, [keys[row] for row in rows], device)
            return (
                some + other * on_device_of(some, settings.second_voice_gain * own.uniform("gain", 1 / 3, 1))[..., None]
            )

        def with_choir(some: Tensor, rows: np.ndarray) -> Tensor:
            for part in range(CHOIR_PARTS):
                own = draws[rows].named(f"choir part {part}")
                other = self._other_voice(own, [voices[row] for row in rows], device)
                some = some + other * on_device_of(some, own.uniform("gain", 0.4, 1))[..., None]
            audio = torch.fft.irfft(some, self.fft_size)
            for stack in ("section", "choir"):
                audio = effects.double(audio, self._rate, draws[rows].named(stack))
            return torch.fft.rfft(audio)

        choir, places = chosen("choir", settings.choir_chance), draws.uniform("place", -0.8, 0.8)
        long_reverb = chosen("long reverb", settings.long_reverb_chance) | (choir & draws.happens("church", 0.6))
        second = chosen("second voice", settings.second_voice_chance)
        _change(voice, produced, in_time)
        _change(voice, second | choir, lambda some, _: with_unit_energy(some))
        _change(voice, chosen("panning", settings.panning_chance), lambda some, rows: filters.pan(some, places[rows]))
        _change(voice, second, with_second_voice)
        _change(voice, choir, with_choir)
        self._reverberate(voice, chosen("reverb", settings.reverb_chance) | long_reverb, long_reverb, draws)
        tilt_db = draws.uniform("tilt", 0, settings.vocal_tilt_db) * produced[:, None]
        return filters.equalise(voice, self._rate, draws.named("equaliser"), settings.equaliser_db, tilt_db), speeds

    def _produce(self, audio: Tensor, transposed_by: np.ndarray, draws: Draws) -> tuple[Tensor, list[Tensor]]:
        """Apply the effects that vary in time. Return the result, and the speeds that they played the voices at."""
        settings, speeds = self._settings, list(audio.new_ones(1, 1).expand(len(audio), audio.shape[-1]))
        _change(
            audio,
            draws.happens("formants", settings.formant_chance),
            lambda some, rows: effects.move_formants(
                some, self._rate, draws[rows].named("formants"), transposed_by[rows]
            ),
        )
        corrected = draws.happens("pitch correction", settings.pitch_correction_chance)
        wavering = ~corrected & draws.happens("vibrato", settings.vibrato_chance)
        for flags, find_speeds in [(corrected, effects.correcting_speeds), (wavering, effects.vibrato_speeds)]:
            if len(rows := np.flatnonzero(flags)):
                some = torch.stack([audio[row] for row in rows.tolist()])
                own_speeds = find_speeds(some, self._rate, draws[rows].named("speeds"))
                for row, played, own in zip(rows, effects.at_speeds(some, own_speeds), own_speeds, strict=True):
                    audio[row], speeds[row] = played, own
        for name, chance, effect in [
            ("compression", settings.compression_chance, effects.compress),
            ("distortion", settings.distortion_chance, effects.distort),
            ("doubling", settings.doubling_chance, effects.double),
            ("harmony", settings.harmony_chance, effects.harmonise),
        ]:
            self._apply(effect, audio, draws.happens(name, chance), draws.named(name))
        return audio, speeds

    def _other_voice(self, draws: Draws, keys: Sequence[Excerpt | None], device: torch.device) -> Tensor:
        """Return another singer's spectra, in mono, panned anywhere between left and right."""

        def tuned(some: Tensor, rows: np.ndarray) -> Tensor:
            audio = torch.fft.irfft(some, self.fft_size)
            return torch.fft.rfft(effects.at_speeds(audio, effects.correcting_speeds(audio, self._rate, draws[rows])))

        other = self._excerpts.spectra(self._find_voices(draws, np.ones(len(draws)), keys), device, True)
        other[:, 1] = 0
        _change(other[:, :1], draws.happens("pitch correction", self._settings.pitch_correction_chance), tuned)
        return filters.pan(with_unit_energy(other), draws.uniform("place", -1, 1))

    def _part(
        self,
        stem: str,
        voices: list[Excerpt],
        keys: list[Excerpt | None],
        varied: Flags,
        example_draws: Draws,
        device: torch.device,
    ) -> _Part:
        """Make one stem of the backings. A voice that keeps its own backing keeps every stem that its song has."""
        settings, count = self._settings, len(voices)
        if not self._excerpts.has(stem):
            silence = torch.zeros(count, 2, self._excerpts.bins, dtype=torch.complex64, device=device)
            return _Part(silence, self._excerpts.sounding_bins(voices), np.zeros(count, bool), np.ones(count))
        keeps_own = example_draws.named("backing").happens("own", settings.own_backing_chance)
        draws = _of_part(example_draws.named("backing"), stem)
        own = [voice.of_stem(stem) if keeps else None for voice, keeps in zip(voices, keeps_own, strict=True)]
        lacking = np.flatnonzero([excerpt is None for excerpt in own])
        others = iter(self._find_instruments(stem, lacking, draws, keys))
        first = [excerpt or next(others) for excerpt in own]
        bins, wide = self._excerpts.sounding_bins(first), np.array([excerpt.is_wide for excerpt in first])

        def layer(excerpts: list[Excerpt], own: Draws) -> Tensor:
            spectra = self._excerpts.spectra(excerpts, device)
            if not (settings.second_backing_chance or settings.lead_chance):  # A side counts in the levels of layers.
                spectra = spectra[:, : self._channels]
            return filters.equalise(spectra, self._rate, own, settings.equaliser_db)

        def with_second_backing(some: Tensor, rows: np.ndarray) -> Tensor:
            second = self._find_instruments(stem, rows, draws.named("second"), keys)
            bins[rows] = np.maximum(bins[rows], self._excerpts.sounding_bins(second))
            wide[rows] |= [excerpt.is_wide for excerpt in second]
            return with_unit_energy(some) + with_unit_energy(layer(second, draws[rows].named("second")))

        def with_lead(some: Tensor, rows: np.ndarray) -> Tensor:
            own = draws[rows].named("lead")
            lead = layer(self._find_instruments(LEAD, rows, draws.named("lead"), keys), own)
            # It is placed as a voice is, or the network would know it by its dry sound.
            lead = filters.pan(lead, own.uniform("place", -0.8, 0.8) * own.happens("panning", 0.3)[:, None])
            self._reverberate(lead, own.happens("reverb", 0.6), own.happens("long reverb", 0.1), own)
            return (
                with_unit_energy(some)
                + with_unit_energy(lead) * on_device_of(some, 10 ** (own.uniform("level", *LEAD_DB) / 20))[..., None]
            )

        backing = layer(first, draws)
        _change(backing, varied & draws.happens("second", settings.second_backing_chance), with_second_backing)
        if stem == (rest_stem(self._backing_stems) or self._backing_stems[-1]):
            _change(backing, varied & draws.happens("lead", settings.lead_chance), with_lead)
        # An instrument that rests in its excerpt stays quiet. At full level, its stem would be mere noise.
        levels = np.sqrt(np.clip([excerpt.power for excerpt in first], 1e-12, 1))
        balance_db = draws.uniform("balance", -1, 1)[:, 0] * settings.backing_balance_db
        return _Part(backing, bins, wide, levels * 10 ** (balance_db / 20))

    def _stems(self, voice: Tensor, parts: list[_Part], bins: np.ndarray, mono: Flags, draws: Draws) -> Tensor:
        """Return the voice and the backing's stems at their levels, as waveforms in the model's channels."""
        settings = self._settings
        no_voice = draws.happens("no voice", settings.no_voice_chance)
        no_backing = ~no_voice & draws.happens("no backing", settings.no_backing_chance)
        vocal_gains = 10 ** (draws.uniform("vocal level", settings.min_vocal_db, settings.max_vocal_db)[:, 0] / 20)
        balance = np.array([part.gains for part in parts])
        part_gains = balance / np.linalg.norm(balance, axis=0) * ~no_backing
        gains = np.stack([vocal_gains * ~no_voice, *part_gains], 1) * (LEVEL * self.fft_size)
        gains *= 10 ** (draws.uniform("gain", settings.min_gain_db, settings.max_gain_db) / 20)
        sources = [voice, *(part.spectra for part in parts)]
        spectra = torch.stack([source[:, : self._channels] for source in sources], 1)
        for spectrum, sounding, is_mono in zip(spectra, np.ceil(bins).astype(int), mono, strict=True):
            spectrum[..., sounding:] = 0
            if is_mono:
                spectrum[:, 1:] = 0
        scales = on_device_of(voice, gains) / norms(spectra)
        stems: Tensor = torch.fft.irfft(spectra, self.fft_size)[..., : self.samples].mul_(scales[..., None, None])
        if self._channels == 2:
            to_sum_and_difference(*stems.unbind(2))
        return stems

    def _add_treble(self, source: Tensor, bins: np.ndarray, flags: Flags, draws: Draws) -> None:
        narrow = flags & (bins < self._excerpts.bins)
        _change(source, narrow, lambda some, rows: filters.add_treble(some, bins[rows], draws[rows]))

    def _widen(self, source: Tensor, flags: Flags, draws: Draws) -> None:
        _change(source, flags, lambda some, rows: filters.widen(some, draws[rows]))

    def _reverberate(self, source: Tensor, flags: Flags, long: Flags, draws: Draws) -> None:
        own = draws.named("reverb")
        _change(
            source,
            flags,
            lambda some, rows: filters.reverberate(some, self.fft_size, self._rate, own[rows], long[rows]),
        )

    def _apply(self, effect: Callable[[Tensor, int, Draws], Tensor], audio: Tensor, flags: Flags, draws: Draws) -> None:
        _change(audio, flags, lambda some, rows: effect(some, self._rate, draws[rows]))


def _of_part(backing: Draws, stem: str) -> Draws:
    """Return the draws for one stem of the backing. An undivided accompaniment has the backing's own."""
    return backing if stem == ACCOMPANIMENT else backing.named(f"stem {stem}")


def _change(batch: Tensor, flags: Flags, change: Callable[[Tensor, np.ndarray], Tensor]) -> None:
    """Replace the flagged examples in place. `change` gets them, and their row numbers."""
    if len(rows := np.flatnonzero(flags)):
        flagged = [batch[row] for row in rows.tolist()]
        for example, changed in zip(flagged, change(torch.stack(flagged), rows), strict=True):
            example.copy_(changed)
