"""The interface between a task and whatever runs its network."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from hf_sep.audio import Audio
from hf_sep.errors import ModelError


@dataclass(frozen=True)
class Spec:
    """Describes the windows of audio that a model takes. Each task adds what it needs to read the outputs.

    Attributes:
        rate: The model's sample rate, in Hz.
        channels: 1 or 2.
        window: The longest window in samples, not counting its context.
        context: The number of further samples on each side of a window.
    """

    rate: int
    channels: int
    window: int
    context: int

    @classmethod
    def from_config(cls, config: dict[str, Any], origin: object) -> Self:
        """Read and check the spec in a model's config. Errors name `origin`."""
        raise NotImplementedError

    def check(self, origin: object) -> None:
        """Raise a `ModelError` that names `origin` if no audio can be cut in this way."""
        if self.channels not in (1, 2) or not isinstance(self.rate, int) or self.rate <= 0:
            raise ModelError(f"{origin}: needs a positive whole sampling_rate, and num_channels of 1 or 2")


AnySpec = TypeVar("AnySpec", bound=Spec)


class Runtime(ABC, Generic[AnySpec]):
    """Runs a network on one window at a time, whatever its task is.

    Attributes:
        spec: Describes the windows.
        concurrent_windows: The number of threads that can usefully call `run` at once.
    """

    spec: AnySpec
    concurrent_windows: int

    @abstractmethod
    def run(self, window: Audio) -> list[Audio]:
        """Return the network's outputs, without a batch axis, for (channels, samples) audio at the model's rate.

        A runtime may pad the end of the window, so the outputs can be longer than it.
        """
