"""Names each song's track, and the paths of its output files."""

import os
import string
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from hf_sep.audio.encode import VIDEO_FORMATS
from hf_sep.batch.inputs import SONG_SUFFIX
from hf_sep.errors import OutputError
from hf_sep.files import name_key

FIELDS = ("track", "folder", "name", "stem", "ext")


def looks_like_a_file(output: str | os.PathLike[str]) -> bool:
    """Return whether an output has the extension of audio or video, and is neither a folder nor spelt like one."""
    suffix = Path(output).suffix.lower()
    is_folder = os.fspath(output).endswith(("/", os.sep)) or os.path.isdir(output)
    return not is_folder and (suffix[1:] in VIDEO_FORMATS or bool(SONG_SUFFIX.fullmatch(suffix)))


def track_names(folders: Mapping[Path, Path]) -> dict[Path, Path]:
    """Give each distinct input a track: its folder in the mirrored tree, and its name without the extension.

    Inputs that would share a track keep their extension. If that is not enough, they keep the folders that tell them
    apart.
    """
    spellings: dict[Path, Path] = {}
    for path in folders:
        spellings.setdefault(Path(os.path.abspath(path)), path)
    tracks = {path: folders[given] / _without_extension(path.name) for path, given in spellings.items()}
    for path in _clashing(tracks):
        tracks[path] = folders[spellings[path]] / path.name
    if clashing := _clashing(tracks):
        rootless = {path: path.relative_to(path.anchor) for path in clashing}
        shared = os.path.commonpath([path.parent for path in rootless.values()])
        tracks |= {path: relative.relative_to(shared) for path, relative in rootless.items()}
    for number, path in enumerate(_clashing(tracks), 1):
        tracks[path] = Path(f"{tracks[path]}.{number}")
    return {spellings[path]: track for path, track in tracks.items()}


def _without_extension(name: str) -> str:
    """Drop a name's extension. `Path.stem` would not do, as it treats dots differently from Python 3.14 on."""
    stem, _, extension = name.rpartition(".")
    # "...wav" has the stem "..", and Windows drops a final dot or space.
    return (stem if stem and extension else name).rstrip(". ") or "track"


def _clashing(tracks: dict[Path, Path]) -> list[Path]:
    keys = {path: name_key(track) for path, track in tracks.items()}
    counts = Counter(keys.values())
    return [path for path, key in keys.items() if counts[key] > 1]


@dataclass(frozen=True)
class OutputNames:
    """Fills in the template for the paths of output files. `constants` are the fields that all songs share."""

    folder: Path
    template: str
    constants: Mapping[str, str]

    def path(self, track: Path, stem: str, ext: str) -> Path:
        """Return the path of one file of a track."""
        values = (track.as_posix(), track.parent.as_posix(), track.name, stem, ext)
        return self.folder / self.template.format(**dict(zip(FIELDS, values, strict=True)), **self.constants)

    def paths(self, track: Path, files: Collection[tuple[str, str]]) -> list[Path]:
        """Return the paths of a track's files, which are given by their `{stem}` and `{ext}`."""
        return [self.path(track, *file) for file in files]

    def check(self, tracks: Mapping[Path, Path], files: Collection[tuple[str, str]]) -> None:
        """Raise an `OutputError` unless the template stays inside the folder and gives each file its own path."""
        try:
            fields = [field for field in string.Formatter().parse(self.template) if field[1] is not None]
        except ValueError as error:
            raise OutputError(f"name template {self.template}: {error}") from None
        known = [*FIELDS, *self.constants]
        if any(name not in known or form or conversion for _, name, form, conversion in fields):
            raise OutputError(f"name template {self.template}: its fields are {', '.join(f'{{{f}}}' for f in known)}")
        example = PureWindowsPath(self.template.format_map(dict.fromkeys(known, "name")))
        if example.anchor or ".." in example.parts or not self.template.endswith(".{ext}"):
            raise OutputError(f"name template {self.template}: must lie inside the output folder, and end in .{{ext}}")
        owners: dict[str, Path] = {}
        for source, path in ((s, self.path(track, *file)) for s, track in tracks.items() for file in files):
            if other := owners.get(name_key(path)):
                sharing, field = (
                    (f"each file of {source}", "stem") if other == source else (f"{other} and {source}", "track")
                )
                raise OutputError(f"name template {self.template}: gives {path} for {sharing}; add {{{field}}}")
            owners[name_key(path)] = source


class OneFile(OutputNames):
    """Names the only output, whose `template` is its plain name."""

    def path(self, track: Path, stem: str, ext: str) -> Path:
        path = self.folder / self.template
        if ext == "lrc":  # A song's lyrics go beside the one file.
            return path.with_suffix(".lrc")
        if path.suffix.lower() != f".{ext}":
            raise OutputError(f"{path}: this song gives a .{ext} file; use that extension, or that of an audio format")
        return path

    def check(self, tracks: Mapping[Path, Path], files: Collection[tuple[str, str]]) -> None:
        """Accept any name, since the user has given it whole."""


class InputGuard:
    """Keeps outputs from overwriting inputs. It knows a file by its inode, whatever link or spelling leads there."""

    def __init__(self, inputs: Sequence[Path]) -> None:
        self._identities = {_identity(path) for path in inputs} - {None}

    def check(self, outputs: Sequence[Path]) -> None:
        """Raise an `OutputError` if one of these paths is an input."""
        for path in outputs:
            if _identity(path) in self._identities:
                raise OutputError(f"{path}: is an input, and would be overwritten; choose another output folder")


def _identity(path: Path) -> tuple[int, int | Path] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino or path.resolve()  # Some network disks number every file 0.
