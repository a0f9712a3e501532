"""Putting a song's clips back together, for models that draw on repetition."""

import re
from collections.abc import Sequence

import numpy as np

from hf_sep.data.schema import STEMS, Clip
from hf_sep.errors import DataError

NUMBERED = re.compile(r"(?P<song>.+)_(?P<number>\d+)")


def clip_groups(names: Sequence[str], by_song: bool) -> list[list[int]]:
    """Row numbers. By song, clips called `<song>_<number>` share a group, in order; any other clip is alone."""
    groups: dict[str | int, list[tuple[int, int]]] = {}
    for row, name in enumerate(names):
        match = NUMBERED.fullmatch(name) if by_song else None
        groups.setdefault(match["song"] if match else row, []).append((int(match["number"]) if match else 0, row))
    return [[row for _, row in sorted(group)] for group in groups.values()]


def join_clips(clips: Sequence[Clip]) -> Clip:
    if len(clips) == 1:
        return clips[0]
    stems = [clip.both_stems() for clip in clips]
    if len({(clip.rate, part.shape[1]) for clip, part in zip(clips, stems, strict=True)}) > 1:
        raise DataError(f"{clips[0].name}: its song's clips differ in rate or channels, so they cannot be joined")
    return Clip(clips[0].name, clips[0].rate, dict(zip(STEMS, np.concatenate(stems, -1), strict=True)))
