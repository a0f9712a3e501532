"""Runs the windows of several threads, and so of several songs, as one batch."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hf_sep.audio import Audio

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class _Job:
    window: Audio
    outputs: list[Audio] | None = None


class Batcher:
    """Gathers windows from several threads into batches of up to `size`.

    Whichever thread gets the device takes along the windows that have queued up, after waiting at most `patience`
    seconds for a full batch. Windows are padded to a multiple of `step` samples, and only those of equal shape share a
    batch. A song's result therefore does not depend on which songs run beside it.

    When `run` raises a `MemoryError`, the batch is halved and tried again, and `size` stays that small.
    """

    def __init__(
        self, run: Callable[[Audio], list[Audio]], size: int, step: int, longest: int, patience: float = 0
    ) -> None:
        self._run, self.size, self._step, self._longest = run, size, step if size > 1 else 1, longest
        self._patience = patience
        self._waiting: list[_Job] = []
        self._queue, self._device = threading.Condition(), threading.Lock()

    def __call__(self, window: Audio) -> list[Audio]:
        """Return the network's outputs for one (channels, samples) window, with any padding still on them."""
        samples = window.shape[1]
        job = _Job(np.pad(window, ((0, 0), (0, max(0, min(-samples % self._step, self._longest - samples))))))
        with self._queue:
            self._waiting.append(job)
            self._queue.notify()
        with self._device:
            try:
                while job.outputs is None:
                    self._try_batch(self._batch_with(job))
            finally:
                with self._queue:
                    self._waiting = [each for each in self._waiting if each is not job and each.outputs is None]
        return job.outputs

    def _batch_with(self, job: _Job) -> list[_Job]:
        with self._queue:
            self._queue.wait_for(lambda: len(self._waiting) >= self.size, self._patience)
            alike = [each for each in self._waiting if each is not job and each.window.shape == job.window.shape]
        return [job, *alike[: self.size - 1]]

    def _try_batch(self, batch: list[_Job]) -> None:
        """Give each job its outputs. If this fails, the other jobs are still waiting, and try for themselves."""
        try:
            outputs = self._run(np.stack([each.window for each in batch]))
        except MemoryError:
            if len(batch) == 1:
                raise
            self.size = len(batch) // 2
            logger.warning("%d windows at once did not fit in memory; going on with %d", len(batch), self.size)
            return
        for row, each in enumerate(batch):
            each.outputs = [output[row] for output in outputs]
