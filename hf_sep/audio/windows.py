"""Cuts a stream of audio into overlapping windows, and joins the processed windows into a stream again."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hf_sep.audio import Audio


def windows(blocks: Iterable[Audio], size: int, overlap: int, context: int) -> Iterator[Audio]:
    """Cut a stream into windows of at most `size` samples, each sharing `overlap` samples with the next.

    Each window comes with `context` more samples on both sides, which are silent beyond the ends of the stream. The
    windows do not depend on how the blocks were cut.
    """
    size, overlap, queue = size + 2 * context, overlap + 2 * context, BlockQueue()
    for block in _padded(blocks, context):
        queue.push(block)
        while queue.samples > 2 * size - overlap:
            yield queue.take(size, leave=overlap)
    # Split the remainder between the last two windows, so that neither is very short.
    if queue.samples > size:
        yield queue.take((queue.samples + overlap + 1) // 2, leave=overlap)
    if queue.samples > 2 * context:
        yield queue.take(queue.samples)


def overlap_add(pieces: Iterable[Audio], size: int, overlap: int) -> Iterator[Audio]:
    """Join the results of `windows`, without their context, by a weighted mean of those that cover each sample.

    Each piece fades in and out. That keeps the joins from clicking, and gives least weight to the edges, where the
    model knows least. The pieces are changed in place.
    """
    if not overlap:
        yield from pieces
        return
    steps = min(overlap, size - overlap)
    fade = np.sin(np.pi / 2 * (np.arange(steps, dtype=np.float32) + 0.5) / steps) ** 2
    tail: tuple[Audio, Audio] | None = None
    for piece in pieces:
        weight = np.ones(piece.shape[-1], np.float32)
        edge = fade[: len(weight)]
        for values in (piece, weight):
            if tail is not None:
                values[..., : len(edge)] *= edge
            values[..., -len(edge) :] *= edge[::-1]
        if tail is not None:
            piece[..., :overlap] += tail[0]
            weight[:overlap] += tail[1]
        tail = piece[..., -overlap:], weight[-overlap:]
        finished = piece[..., :-overlap]
        finished[..., :overlap] /= weight[:-overlap][:overlap]  # Further on, the weight is 1.
        yield finished
    if tail is not None:
        yield tail[0] / tail[1]


def mean_of_streams(streams: Sequence[Iterator[Audio]]) -> Iterator[Audio]:
    """Average streams sample by sample, however each is cut into blocks. The result ends with the shortest."""
    if len(streams) == 1:
        yield from streams[0]
        return
    queues = [BlockQueue() for _ in streams]
    while True:
        for stream, queue in zip(streams, queues, strict=True):
            while not queue.samples:
                if (block := next(stream, None)) is None:
                    return
                queue.push(block)
        count = min(queue.samples for queue in queues)
        yield np.mean([queue.take(count) for queue in queues], axis=0)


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
    """A queue of samples that takes blocks of any length and returns pieces of any other. Time is the last axis."""

    def __init__(self) -> None:
        self._blocks: deque[Audio] = deque()
        self.samples = 0

    def push(self, block: Audio) -> None:
        """Add a block to the end of the queue."""
        self._blocks.append(block)
        self.samples += block.shape[-1]

    def take(self, count: int, leave: int = 0) -> Audio:
        """Return the first `count` samples, and leave the last `leave` of them in the queue."""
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
