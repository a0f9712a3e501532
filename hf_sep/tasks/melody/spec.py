"""Reads what melody extraction needs to know of a model from its config."""

from dataclasses import dataclass
from typing import Any, Self

from hf_sep.errors import ModelError
from hf_sep.registry.catalog import MELODY
from hf_sep.registry.folder import task_name
from hf_sep.runtimes.base import Spec


@dataclass(frozen=True)
class MelodySpec(Spec):
    """Describes a melody model's windows and how to decode its frames. `MelodyConfig` explains the fields."""

    hop: int
    lowest_midi: float
    bins_per_semitone: float
    smoothed: bool
    voicing_at_pitch: bool

    @classmethod
    def from_config(cls, config: dict[str, Any], origin: object) -> Self:
        if (task := task_name(config, origin)) != MELODY:
            raise ModelError(f"{origin}: is a {task} model, and gives no melody")
        try:
            rate, hop = config["sampling_rate"], int(config["hop_length"])
            window, context = (hop * round(config[key] * rate / hop) for key in ("window_seconds", "context_seconds"))
            pitches = float(config["lowest_midi"]), float(config["bins_per_semitone"])
            decoding = bool(config["smoothed"]), bool(config.get("voicing_at_pitch"))
            spec = cls(rate, config["num_channels"], window, context, hop, *pitches, *decoding)
        except (KeyError, TypeError, ValueError, ArithmeticError) as error:
            raise ModelError(f"{origin}: not the config of an hf_sep melody model") from error
        spec.check(origin)
        return spec

    def check(self, origin: object) -> None:
        super().check(origin)
        if min(self.window, self.hop, self.bins_per_semitone) <= 0 or self.context < 0:
            raise ModelError(f"{origin}: window_seconds, hop_length and bins_per_semitone must be above 0")
