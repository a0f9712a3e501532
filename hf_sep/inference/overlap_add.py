"""Cutting a stream into overlapping windows, and cross-fading the results back into a stream."""

from collections.abc import Iterable, Iterator

import numpy as np

from hf_sep.audio import Audio
from hf_sep.inference.block_queue import BlockQueue


def windows(blocks: Iterable[Audio], size: int, overlap: int) -> Iterator[Audio]:
    """Windows of at most `size` samples, each sharing `overlap` with the next, however the blocks were cut."""
    queue = BlockQueue()
    for block in blocks:
        queue.push(block)
        while queue.samples > 2 * size - overlap:
            yield queue.take(size, leave=overlap)
    # The last two share what is left, so that neither is a scrap with no context.
    if queue.samples > size:
        yield queue.take((queue.samples + overlap) // 2, leave=overlap)
    if queue.samples:
        yield queue.take(queue.samples)


def cross_fade(pieces: Iterable[Audio], overlap: int) -> Iterator[Audio]:
    """The inverse of `windows`. It writes into the pieces."""
    # Flat at both ends, so a window's edge, where the model knows least, counts least.
    fade_in = np.sin(np.pi / 2 * (np.arange(overlap, dtype=np.float32) + 0.5) / overlap) ** 2
    tail = None
    for piece in pieces:
        if tail is not None:
            piece[..., :overlap] = tail + fade_in * (piece[..., :overlap] - tail)
        tail = piece[..., -overlap:]
        yield piece[..., :-overlap]
    if tail is not None:
        yield tail
