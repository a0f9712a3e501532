"""Finds the songs among the files, folders and lists that a user names."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import webencodings

from hf_sep.audio.decode import AudioReader
from hf_sep.batch.ledger import LEDGER_FOLDER
from hf_sep.errors import AudioError, OutputError, cause

SONG_SUFFIX = re.compile(
    r"\.(3gp|aac|ac3|aif[cf]?|amr|ape|asf|au|avi|caf|dts|flac|flv|m2ts|m4[abv]|mk[av]|mov|mp[234cg]|mpeg|mts|og[agv]"
    r"|opus|rf64|tta|vob|w64|wave?|webm|wm[av]|wv)"
)
OTHER_SUFFIXES = {".cdg", ".csv", ".cue", ".jpeg", ".jpg", ".json", ".log", ".lrc", ".pdf", ".png", ".txt", ".zip"}


@dataclass(frozen=True)
class Found:
    """The songs that were found, each with its folder in the mirrored tree, and the folders that could not be read."""

    folders: dict[Path, Path]
    problems: list[AudioError]


def read_list(path: Path) -> list[Path]:
    """Read a file with a path on each line. A path that does not exist is tried from the list's own folder."""
    try:
        content = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        text, _ = webencodings.decode(content, "utf-8", "surrogateescape")
        text = os.fsdecode(text.encode(errors="surrogateescape"))  # Disks hold names in UTF-8, whatever the locale is.
    except (OSError, UnicodeError) as error:
        raise AudioError(f"{path}: {cause(error)}") from error
    if "\0" in text:
        raise AudioError(f"{path}: is not a text file with a path on each line")
    lines = [line for line in text.replace("\r", "\n").split("\n") if line.strip()]
    # Windows' "Copy as path" adds quotes.
    named = [Path(line if os.path.exists(line) else line.strip().strip('"')) for line in lines]
    return [
        path.parent / each if not os.path.exists(each) and os.path.exists(path.parent / each) else each
        for each in named
    ]


def find_songs(inputs: Sequence[Path], output: Path) -> Found:
    """Find the songs in the inputs. A file that is named always counts as a song.

    Folders are searched to any depth, except for `output` and any other folder that holds our results.
    """
    found, several = Found({}, []), len(inputs) > 1
    for path in inputs:
        if not os.path.isdir(path):
            found.folders.setdefault(path, Path())
        elif os.path.isdir(output) and path.samefile(output):
            if len(inputs) == 1:
                raise OutputError(f"{path}: is the output folder too; choose another with -o")
        else:
            # Beside other inputs, a folder keeps its own name in the mirrored tree.
            top = Path(Path(os.path.abspath(path)).name) if several else Path()
            for song in _walk(path, output, found.problems):
                found.folders.setdefault(song, top / song.parent.relative_to(path))
    if not found.folders and not found.problems:
        raise AudioError(f"{inputs[0] if inputs else 'the list'}: holds no audio or video files")
    return found


def _walk(root: Path, output: Path, problems: list[AudioError]) -> Iterator[Path]:
    seen = {os.path.realpath(output)}

    def unreadable(error: OSError) -> None:
        problems.append(AudioError(f"{error.filename}: {cause(error)}"))

    for folder, children, names in os.walk(root, onerror=unreadable, followlinks=True):
        if os.path.realpath(folder) in seen:  # This is the output, or a link back up the tree.
            children.clear()
            continue
        seen.add(os.path.realpath(folder))
        children[:] = sorted(c for c in children if c[0] != "." and not os.path.isdir(Path(folder, c, LEDGER_FOLDER)))
        yield from filter(_is_song, (Path(folder, name) for name in sorted(names)))


def _is_song(path: Path) -> bool:
    """Return whether a file in a folder is a song.

    A song's extension is enough, so that a damaged song is reported. With an unknown extension, the content decides.
    """
    suffix = path.suffix.lower()
    if SONG_SUFFIX.fullmatch(suffix):
        return not path.name.startswith("._")  # macOS leaves a "._song.mp3" on foreign disks.
    if path.name.startswith(".") or suffix in OTHER_SUFFIXES or not path.is_file():
        return False
    try:
        with AudioReader(path):
            return True
    except AudioError:
        return False
