"""Cutting a stream into overlapping windows, and blending the results back into a stream."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from hf_sep.audio import Audio


def windows(blocks: Iterable[Audio], size: int, overlap: int, context: int) -> Iterator[Audio]:
    """Windows of at most `size` samples, each sharing `overlap` with the next, however the blocks were cut.

    Each comes with `context` more samples on both sides, which are silence beyond the ends of the stream.
    """
    size, overlap, queue = size + 2 * context, overlap + 2 * context, BlockQueue()
    for block in _padded(blocks, context):
        queue.push(block)
        while queue.samples > 2 * size - overlap:
            yield queue.take(size, leave=overlap)
    # The last two share what is left, so that neither is a scrap.
    if queue.samples > size:
        yield queue.take((queue.samples + overlap + 1) // 2, leave=overlap)
    if queue.samples > 2 * context:
        yield queue.take(queue.samples)


def overlap_add(pieces: Iterable[Audio], size: int, overlap: int) -> Iterator[Audio]:
    """The inverse of `windows`, for pieces without their context: the mean of those that cover each sample.

    Each piece fades in and out, so that no join clicks, and its edges, where the model knows least, count least.
    """
    steps = min(overlap, size - overlap)
    fade = np.sin(np.pi / 2 * (np.arange(steps, dtype=np.float32) + 0.5) / steps) ** 2
    tail: tuple[Audio, Audio] | None = None
    for piece in pieces:
        weight = np.ones(piece.shape[-1], np.float32)
        edge = fade[: len(weight)]
        if tail is not None:
            weight[: len(edge)] = edge
        weight[-len(edge) :] *= edge[::-1]
        total = piece * weight
        if tail is not None:
            total[..., :overlap] += tail[0]
            weight[:overlap] += tail[1]
        tail = total[..., -overlap:], weight[-overlap:]
        yield total[..., :-overlap] / weight[:-overlap]
    if tail is not None:
        yield tail[0] / tail[1]


def _padded(blocks: Iterable[Audio], samples: int) -> Iterator[Audio]:
    silence = None
    for block in blocks:
        if silence is None:
            silence = np.zeros((len(block), samples), np.float32)
            yield silence
        yield block
    if silence is not None:
        yield silence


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
