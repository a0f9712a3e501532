"""Separates a stream as it plays, after a fixed delay."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.arrays import NAME
from hf_sep.audio.channels import channel_groups, repair_channels, with_channels
from hf_sep.audio.windows import BlockQueue
from hf_sep.errors import AudioError
from hf_sep.registry.catalog import DEFAULT_SEPARATOR
from hf_sep.registry.folder import ModelName
from hf_sep.runtimes.stateful import StatefulRuntime
from hf_sep.tasks.base.latency import SEPARATION_LATENCY
from hf_sep.tasks.base.live import LiveStream, play
from hf_sep.tasks.separation.api import Separator
from hf_sep.tasks.separation.stream import separate_blocks

if TYPE_CHECKING:
    from hf_sep.tasks.separation.modeling import SeparationModel

# These are in seconds.
SLIDING_PAST = 1.0  # A model that keeps no state hears this much again at every step.
CROSSFADE = 0.01  # A step fades in over the start of the last one's look-ahead, so that the join cannot click.


class LiveSeparator(LiveStream[dict[str, Audio]]):
    """Separates a stream as it plays. Blocks of any size go in, and their stems come out `delay` samples later.

    `process` and `flush` return each stem by its name, as a float32 array in the layout of the last block. The first
    `delay` samples of a stream give empty arrays. From then on, as many samples come out as go in. Joined end to end,
    the stems add up to the stream, and do not depend on how it was cut into blocks.

    Args:
        sampling_rate: The stream's sample rate in Hz, which the stems keep.
        channels: Its number of channels, which the stems keep too.
        latency: The delay in seconds, from 0.05 to 10. A longer one separates better, and takes less processor time.
        model: A built-in name, a folder, a Hub id or a torch model. To choose its device or its other options, or to
            share it between streams, pass a `Separator`.
    """

    _look_ahead_share = 1 / 3

    def __init__(
        self,
        sampling_rate: int,
        channels: int = 2,
        *,
        latency: float = SEPARATION_LATENCY,
        model: "ModelName | SeparationModel | Separator" = DEFAULT_SEPARATOR,
    ) -> None:
        super().__init__(sampling_rate, channels, latency)
        self._separator = model if isinstance(model, Separator) else Separator(model)
        self._start(self._separator)
        steps = min(self._samples(CROSSFADE), self._delay - self._schedule.step)
        self._fade_in = np.sin(np.pi / 2 * (np.arange(steps, dtype=np.float32) + 0.5) / steps) ** 2

    @property
    def stems(self) -> tuple[str, ...]:
        """The names of the stems, in order."""
        return self._separator.stems

    def _window_for(self, delay: int) -> int:
        if self._stateful:  # The window has just the frames that overlap the step or the look-ahead.
            return self._stateful.fft_size - self._stateful.hop + delay
        return self._samples(SLIDING_PAST) + delay

    def _restart(self) -> None:
        super()._restart()
        spec, (step, window) = self._separator.loaded.runtime.spec, self._schedule
        self._groups = [
            (group, StatefulRuntime(self._stateful, spec, window, step))
            for group in channel_groups(self._channels, spec.channels)
            if self._stateful
        ]
        self._decided, self._returned = BlockQueue(), 0
        self._tail: Audio | None = None

    def _advance(self, audio: Audio, last: bool) -> dict[str, Audio]:
        for window in self._windows(audio):
            self._decide(window)
        due = self._received - (0 if last else self._delay) - self._returned
        if due > 0:
            stems, self._returned = self._decided.take(due), self._returned + due
        else:
            stems = np.zeros((len(self.stems), self._channels, 0), np.float32)
        return {name: self._restore_layout(stem) for name, stem in zip(self.stems, stems, strict=True)}

    def _decide(self, window: Audio) -> None:
        """Separate a window, and queue the stems of its step."""
        step, fade = self._schedule.step, len(self._fade_in)
        stems = self._separate(window)[..., -self._delay :]
        if self._tail is not None:
            stems[..., :fade] = self._tail + self._fade_in * (stems[..., :fade] - self._tail)
        self._tail = stems[..., step : step + fade]
        before_the_start = max(0, self._delay - self._stepped)
        self._decided.push(stems[..., before_the_start:step])

    def _separate(self, window: Audio) -> Audio:
        """Return a window's (stems, channels, samples)."""
        if not self._stateful:
            return np.concatenate(list(separate_blocks(self._separator.loaded.runtime, [window], self._rate, NAME)), -1)
        voice = np.empty_like(window)
        for group, runtime in self._groups:
            part, restore = repair_channels(window[group], self._rate)
            found = runtime.run(with_channels(part, runtime.spec.channels))[0][0]
            voice[group] = restore(with_channels(found, len(part)))
        if not np.isfinite(voice).all():
            raise AudioError(f"{NAME}: the model's output is not finite; its weights are far out of range")
        return np.stack([voice, window - voice])


def separate_live(separator: Separator, blocks: Iterable[Audio], rate: int, latency: float) -> Iterator[Audio]:
    """Do what `separate_blocks` does, but as a `LiveSeparator` would."""
    results = play(lambda channels: LiveSeparator(rate, channels, latency=latency, model=separator), blocks)
    return (np.stack(list(stems.values())) for stems in results)
