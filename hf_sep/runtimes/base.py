"""Ways to run a model: a folder in, a callable on arrays out."""

from typing import Protocol

from hf_sep.audio import Audio
from hf_sep.specs import MelodySpec, SeparationSpec
from hf_sep.tasks.melody.decoding import FrameScores


class Backend(Protocol):
    spec: SeparationSpec
    concurrent_windows: int  # How many threads may call it at once, to advantage.

    def __call__(self, window: Audio) -> Audio:
        """(channels, samples) at the model's rate to (stems, channels, samples). The last stem may be left out."""


class MelodyBackend(Protocol):
    spec: MelodySpec
    concurrent_windows: int

    def __call__(self, window: Audio) -> FrameScores:
        """(channels, samples) at the model's rate to the scores of a frame every `spec.hop` samples."""
