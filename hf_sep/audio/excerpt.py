"""A part of a stream of blocks."""

from collections.abc import Iterable, Iterator

from hf_sep.audio import Audio
from hf_sep.errors import AudioError


def excerpt(blocks: Iterable[Audio], rate: int, start: float, duration: float | None, name: str) -> Iterator[Audio]:
    """Counted in decoded samples, since seeking in most formats is not exact."""
    first, position = round(start * rate), 0
    end = None if duration is None else first + max(1, round(duration * rate))
    for block in blocks:
        part = block[:, max(0, first - position) : None if end is None else end - position]
        position += block.shape[1]
        if part.shape[1]:
            yield part
        if end is not None and position >= end:
            return
    if position <= first:
        raise AudioError(f"{name}: ends at {position / rate:.2f} s, before the start of {start:g} s")
