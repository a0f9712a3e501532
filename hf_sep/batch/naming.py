"""Which folder each input's stems go to."""

import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hf_sep.errors import OutputError


def track_folders(inputs: Sequence[Path]) -> dict[Path, Path]:
    """A relative folder for each distinct input: its name without the extension.

    Inputs that would share a folder keep their extension, or if that is not enough, the folders that tell them apart.
    """
    spellings: dict[Path, Path] = {}
    for path in inputs:
        spellings.setdefault(Path(os.path.abspath(path)), path)
    # "...wav" has the stem "..", and Windows drops a final dot or space.
    folders = {path: Path(path.stem.rstrip(". ") or "track") for path in spellings}
    for path in _clashing(folders):
        folders[path] = Path(path.name)
    if clashing := _clashing(folders):
        rootless = {path: path.relative_to(path.anchor) for path in clashing}
        shared = os.path.commonpath([path.parent for path in rootless.values()])
        folders |= {path: relative.relative_to(shared) for path, relative in rootless.items()}
    for number, path in enumerate(_clashing(folders), 1):
        folders[path] = Path(f"{folders[path]}.{number}")
    return {spellings[path]: folder for path, folder in folders.items()}


def _clashing(folders: dict[Path, Path]) -> list[Path]:
    # Most Windows and macOS disks take names that differ in case or in Unicode form for the same.
    keys = {path: unicodedata.normalize("NFC", str(folder)).casefold() for path, folder in folders.items()}
    counts = Counter(keys.values())
    return [path for path, key in keys.items() if counts[key] > 1]


class InputGuard:
    """Knows the inputs by their place on disk, whatever link or spelling leads there."""

    def __init__(self, inputs: Sequence[Path]) -> None:
        self._identities = {_identity(path) for path in inputs} - {None}

    def check(self, outputs: Sequence[Path]) -> None:
        for path in outputs:
            if _identity(path) in self._identities:
                raise OutputError(f"{path}: is an input, and would be overwritten; choose another output folder")


def _identity(path: Path) -> tuple[int, int | Path] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino or path.resolve()  # Some network disks number every file 0.
