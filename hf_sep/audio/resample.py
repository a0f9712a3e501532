"""Converts sample rates with soxr. A stream of blocks gives exactly the same result as one whole array."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from hf_sep.audio import Audio


def resample_blocks(blocks: Iterable[Audio], rate: int, new_rate: int) -> Iterator[Audio]:
    """Resample a stream along its last axis. Resampling there and back can change the length by a sample."""
    if rate == new_rate:
        yield from blocks
        return
    stream, rows = None, tuple[int, ...]()
    for block in blocks:
        if stream is None:
            rows = block.shape[:-1]
            stream = soxr.ResampleStream(rate, new_rate, math.prod(rows))
        yield _process(stream, block, last=False)
    if stream is not None:
        yield _process(stream, np.zeros((*rows, 0), np.float32), last=True)


def resample(audio: Audio, rate: int, new_rate: int) -> Audio:
    """Resample a whole array along its last axis."""
    return np.concatenate(list(resample_blocks([audio], rate, new_rate)), axis=-1)


def _process(stream: soxr.ResampleStream, block: Audio, last: bool) -> Audio:
    interleaved = np.ascontiguousarray(block.reshape(math.prod(block.shape[:-1]), block.shape[-1]).T)
    result: Audio = stream.resample_chunk(interleaved, last=last)
    return result.T.reshape(*block.shape[:-1], len(result))
