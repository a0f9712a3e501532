"""Expands `*.mp3` for the shells of Windows, which leave that to each program."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path


def expand(paths: Iterable[Path]) -> list[Path]:
    """A path that exists, or that matches nothing, stays as it is."""
    return [match for path in paths for match in _matches(path) or [path]]


def _matches(path: Path) -> list[Path]:
    if os.path.lexists(path):
        return []
    pattern = str(path).replace("[", "[[]")  # Only * and ? are wildcards: brackets are common in songs' names.
    return [Path(name) for name in sorted(glob.glob(pattern))]
