"""Ways to run a model: a folder in, a callable on arrays out."""

from typing import Protocol

from hf_sep.audio import Audio
from hf_sep.model_folder import ModelSpec


class Backend(Protocol):
    spec: ModelSpec
    concurrent_windows: int  # How many threads may call it at once, to advantage.

    def __call__(self, window: Audio) -> Audio:
        """(channels, samples) at the model's rate to (stems, channels, samples). The last stem may be left out."""
