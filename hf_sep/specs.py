"""What inference must know of a model, read from its config."""

from dataclasses import dataclass, replace
from typing import Any

from hf_sep.errors import ModelError
from hf_sep.registry.catalog import MELODY, SEPARATION


def task_of(config: dict[str, Any]) -> str:
    return MELODY if config.get("task") == MELODY else SEPARATION


@dataclass(frozen=True)
class SeparationSpec:
    rate: int
    channels: int
    stems: tuple[str, ...]
    window: int
    overlap: int
    context: int = 0

    @classmethod
    def from_config(cls, config: dict[str, Any], origin: object, all_stems: bool = False) -> "SeparationSpec":
        """Unless `all_stems` are wanted, whatever follows the vocals counts as one accompaniment."""
        if task_of(config) != SEPARATION:
            raise ModelError(f"{origin}: is a melody model, and gives no stems")
        try:
            rate = config["sampling_rate"]
            window, overlap = (round(config[key] * rate) for key in ("window_seconds", "overlap_seconds"))
            context = round(config.get("context_seconds", 0) * rate)
            spec = cls(rate, config["num_channels"], tuple(config["stems"]), window, overlap, context)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ModelError(f"{origin}: not the config of an hf_sep separator") from error
        _check_audio_form(spec.rate, spec.channels, origin)
        if not 0 < overlap <= 0.9 * window or context < 0:
            raise ModelError(f"{origin}: overlap_seconds must be 0 to 90% of window_seconds, and no length negative")
        # Stems name the output files.
        plain = all(isinstance(stem, str) and stem.replace("-", "_").isidentifier() for stem in spec.stems)
        if not plain or not 2 <= len(spec.stems) == len({stem.casefold() for stem in spec.stems}):
            raise ModelError(f"{origin}: stems must be two or more different names of letters, digits, - and _")
        if not all_stems and spec.stems[0] == "vocals" and len(spec.stems) > 2:
            return replace(spec, stems=("vocals", "accompaniment"))
        return spec


@dataclass(frozen=True)
class MelodySpec:
    rate: int
    channels: int
    window: int
    context: int
    hop: int
    lowest_midi: float
    bins_per_semitone: float
    smoothed: bool
    voicing_at_pitch: bool = False

    @classmethod
    def from_config(cls, config: dict[str, Any], origin: object) -> "MelodySpec":
        if task_of(config) != MELODY:
            raise ModelError(f"{origin}: is a separator, and gives no melody")
        try:
            rate, hop = config["sampling_rate"], int(config["hop_length"])
            window, context = (hop * round(config[key] * rate / hop) for key in ("window_seconds", "context_seconds"))
            pitches = float(config["lowest_midi"]), float(config["bins_per_semitone"]), bool(config["smoothed"])
            spec = cls(
                rate, config["num_channels"], window, context, hop, *pitches, bool(config.get("voicing_at_pitch"))
            )
        except (KeyError, TypeError, ValueError, ArithmeticError) as error:
            raise ModelError(f"{origin}: not the config of an hf_sep melody model") from error
        _check_audio_form(spec.rate, spec.channels, origin)
        if min(window, hop, spec.bins_per_semitone) <= 0 or context < 0:
            raise ModelError(f"{origin}: window_seconds, hop_length and bins_per_semitone must be above 0")
        return spec


def spec_of(config: dict[str, Any], origin: object) -> SeparationSpec | MelodySpec:
    return (MelodySpec if task_of(config) == MELODY else SeparationSpec).from_config(config, origin)


def _check_audio_form(rate: object, channels: object, origin: object) -> None:
    if channels not in (1, 2) or not isinstance(rate, int) or rate <= 0:
        raise ModelError(f"{origin}: needs a positive whole sampling_rate, and num_channels of 1 or 2")
