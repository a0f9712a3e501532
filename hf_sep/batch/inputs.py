"""Finds the songs among the files, folders and lists that a user names."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import webencodings

from hf_sep.audio.decode import AudioReader
from hf_sep.batch.records import LEDGER_FOLDER, Records
from hf_sep.errors import AudioError, OutputError, cause

SONG_SUFFIX = re.compile(
    r"\.(3gp|aac|ac3|aif[cf]?|amr|ape|asf|au|avi|caf|dff|dsf|dts|eac3|flac|flv|m2ts|m4[abv]|mk[av]|mov|mp[234cg]|mpeg|mts|mxf|og[agv]"
    r"|opus|rf64|tak|tta|vob|w64|wave?|webm|wm[av]|wv)"
)
OTHER_SUFFIXES = {".cdg", ".csv", ".cue", ".jpeg", ".jpg", ".json", ".log", ".lrc", ".pdf", ".png", ".txt", ".zip"}
IS_OUTPUT = "is the output folder"


@dataclass(frozen=True)
class Found:
    """What a search of the inputs has found.

    Attributes:
        folders: Each song, with its folder in the mirrored tree.
        problems: An error for each folder that could not be read.
        passed_over: Each file or folder that was left out, with the reason.
    """

    folders: dict[Path, Path]
    problems: list[AudioError]
    passed_over: dict[Path, str]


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

    Folders are searched to any depth, except for `output`. Our results in their subfolders are not songs.
    """
    found, several = Found({}, [], {}), len(inputs) > 1
    for path in inputs:
        if not os.path.isdir(path):
            found.folders.setdefault(path, Path())
        elif os.path.isdir(output) and path.samefile(output):
            if len(inputs) == 1:
                raise OutputError(f"{path}: is the output folder too; choose another one")
            found.passed_over[path] = IS_OUTPUT
        else:
            # Beside other inputs, a folder keeps its own name in the mirrored tree.
            top = Path(Path(os.path.abspath(path)).name) if several else Path()
            for song in _walk(path, output, found):
                found.folders.setdefault(song, top / song.parent.relative_to(path))
    for song in found.folders:
        found.passed_over.pop(song, None)
    if not found.folders and not found.problems:
        example = next((f", as {path} {reason}" for path, reason in found.passed_over.items()), "")
        count = f" ({len(found.passed_over)} passed over{example})" if example else ""
        raise AudioError(f"{inputs[0] if inputs else 'the list'}: holds no audio or video files{count}")
    return found


def _walk(root: Path, output: Path, found: Found) -> Iterator[Path]:
    seen = {os.path.realpath(output): IS_OUTPUT}
    ledgers: dict[Path, Records] = {}

    def unreadable(error: OSError) -> None:
        found.problems.append(AudioError(f"{error.filename}: {cause(error)}"))

    for name, children, names in os.walk(root, onerror=unreadable, followlinks=True):
        folder = Path(name)
        reason = "is a hidden folder" if folder != root and folder.name[0] == "." else seen.get(os.path.realpath(name))
        if reason:
            found.passed_over[folder] = reason
            children.clear()
            continue
        seen[os.path.realpath(name)] = f"is the same folder as {folder}"
        if LEDGER_FOLDER in children and folder != root:  # Whoever names a folder of results wants them processed.
            ledgers[folder] = Records(folder)
        children[:] = sorted(set(children) - {LEDGER_FOLDER})
        above = [top for top in (folder, *folder.parents) if top in ledgers]
        for path in (folder / each for each in sorted(names)):
            if any(ledgers[top].of_file(path.relative_to(top).as_posix()) for top in above):
                found.passed_over[path] = "is a result of hf_sep"
            elif _is_song(path):
                yield path
            else:
                found.passed_over[path] = "is not audio or video"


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
