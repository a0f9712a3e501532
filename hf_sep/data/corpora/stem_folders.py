"""Finds clips that are folders with a file for each stem. They may lie in train, validation and test folders."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from hf_sep.data.melody_columns import FEATURES as MELODY_COLUMNS
from hf_sep.data.schema import KARAOKE, MIXTURE, STEM_ALIASES, STEMS, VERSION_COLUMN, ClipFiles, needed_columns
from hf_sep.data.stems import holds_any
from hf_sep.errors import DataError

UNSPLIT = "unsplit"
SPLIT_FOLDERS = {
    "train": "train",
    "validation": "validation",
    "valid": "validation",
    "val": "validation",
    "test": "test",
}
AUDIO_SUFFIXES = {".aac", ".aif", ".aiff", ".flac", ".m4a", ".mp3", ".oga", ".ogg", ".opus", ".wav", ".wma"}


def audio_files(folder: Path) -> list[Path]:
    """Return the audio files that lie directly in a folder, in order."""
    # Hidden files include the "._vocals.wav" that macOS leaves on foreign disks.
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in AUDIO_SUFFIXES and not path.name.startswith(".") and path.is_file()
    )


def stem_files(folder: Path) -> dict[str, Path]:
    """Return a clip's files by the names of their stems."""
    files: dict[str, Path] = {}
    for path in audio_files(folder):
        stem = STEM_ALIASES.get(path.stem.lower(), path.stem.lower())
        if stem in ("name", KARAOKE, VERSION_COLUMN, *MELODY_COLUMNS):  # These columns have another meaning.
            stem += "_stem"
        if stem in files:
            raise DataError(f"{folder}: {files[stem].name} and {path.name} are the same stem; keep one")
        files[stem] = path
    if len(files) != 2 and MIXTURE not in needed_columns(files):
        files.pop(MIXTURE, None)
    return files


def clip_folders(root: Path, stems: Sequence[str] = STEMS) -> ClipFiles:
    """Return every folder below `root` that holds one of these stems."""
    clips = {}
    for folder in walk(root):
        files = stem_files(folder)
        if holds_any(files, stems):
            clips[root.resolve().name if folder == root else folder.relative_to(root).as_posix()] = files
    return clips


def find(root: Path, stems: Sequence[str]) -> dict[str, ClipFiles]:
    """Return the clips by split."""
    return _by_split(root, lambda top: clip_folders(top, stems))


def find_loose_files(root: Path, stem: str) -> dict[str, ClipFiles]:
    """Return every audio file below `root` as a clip of one stem, by split."""

    def loose_files(top: Path) -> ClipFiles:
        return {path.relative_to(top).as_posix(): {stem: path} for folder in walk(top) for path in audio_files(folder)}

    return _by_split(root, loose_files)


def _by_split(root: Path, find_clips: Callable[[Path], ClipFiles]) -> dict[str, ClipFiles]:
    folders = {
        SPLIT_FOLDERS[path.name.lower()]: path
        for path in sorted(root.iterdir())
        if path.name.lower() in SPLIT_FOLDERS and path.is_dir()
    }
    splits = {split: find_clips(folder) for split, folder in folders.items()}
    # A song may itself be called "Train".
    splits = {split: clips for split, clips in splits.items() if list(clips) != [folders[split].name]}
    return splits or {UNSPLIT: find_clips(root)}


def walk(root: Path) -> Iterator[Path]:
    """Yield `root` and every folder below it that is not hidden. Links are followed, but no folder comes twice."""
    seen = set()
    for folder, children, _ in os.walk(root, followlinks=True):
        real = os.path.realpath(folder)
        if real in seen:  # A link has led back up the tree.
            children.clear()
            continue
        seen.add(real)
        children[:] = sorted(child for child in children if not child.startswith("."))
        yield Path(folder)
