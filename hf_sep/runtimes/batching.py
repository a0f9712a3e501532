"""Runs the windows of several threads, and so of several songs, as one batch."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hf_sep.audio import Audio


@dataclass(eq=False)
class _Job:
    window: Audio
    outputs: list[Audio] | None = None


class Batcher:
    """Gathers windows from several threads into batches of up to `size`.

    No thread waits for a batch to fill: whichever gets the device takes along the windows that queued up meanwhile.
    Windows are padded to a multiple of `step` samples, and only those of equal shape share a batch. A song's result
    therefore does not depend on which songs run beside it.
    """

    def __init__(self, run: Callable[[Audio], list[Audio]], size: int, step: int, longest: int) -> None:
        self._run, self.size, self._step, self._longest = run, size, step if size > 1 else 1, longest
        self._waiting: list[_Job] = []
        self._queue, self._device = threading.Lock(), threading.Lock()

    def __call__(self, window: Audio) -> list[Audio]:
        """Return the network's outputs for one (channels, samples) window, with any padding still on them."""
        samples = window.shape[1]
        job = _Job(np.pad(window, ((0, 0), (0, max(0, min(-samples % self._step, self._longest - samples))))))
        with self._queue:
            self._waiting.append(job)
        with self._device:
            if job.outputs is None:
                with self._queue:
                    alike = [
                        each for each in self._waiting if each is not job and each.window.shape == job.window.shape
                    ]
                    batch = [job, *alike[: self.size - 1]]
                    self._waiting = [each for each in self._waiting if each not in batch]
                # If this fails, the others find no outputs, and try for themselves.
                outputs = self._run(np.stack([each.window for each in batch]))
                for row, each in enumerate(batch):
                    each.outputs = [output[row] for output in outputs]
        assert job.outputs is not None
        return job.outputs
