"""A first-in, first-out queue of samples."""

from collections import deque

import numpy as np

from hf_sep.audio import Audio


class BlockQueue:
    """Takes blocks of any length, and gives back pieces of any other length. Time is the last axis."""

    def __init__(self) -> None:
        self._blocks: deque[Audio] = deque()
        self.samples = 0

    def push(self, block: Audio) -> None:
        self._blocks.append(block)
        self.samples += block.shape[-1]

    def take(self, count: int, leave: int = 0) -> Audio:
        """The first `count` samples, of which the last `leave` stay in the queue."""
        parts, missing = [], count
        while missing:
            block = self._blocks.popleft()
            if block.shape[-1] > missing:
                self._blocks.appendleft(block[..., missing:])
            parts.append(block[..., :missing])
            missing -= parts[-1].shape[-1]
        piece = np.concatenate(parts, axis=-1)
        if leave:
            self._blocks.appendleft(piece[..., count - leave :].copy())
        self.samples -= count - leave
        return piece
