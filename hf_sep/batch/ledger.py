"""Records the finished work in an output folder, in a file for each track, so that processes share none."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hf_sep.files import name_key, remove_partials, write_json
from hf_sep.tasks import all_tasks

FORMAT_VERSION = 1
LEDGER_FOLDER = ".hf-sep"
KINDS = [kind for task in all_tasks() for kind in task.output_kinds]


class Ledger:
    """Records one `kind` of work. `settings` is everything but the input that decides the outputs."""

    def __init__(self, output: Path, kind: str, settings: dict[str, Any]) -> None:
        self._output, self._kind, self._settings = output, kind, settings

    def owner(self, track: Path) -> Path | None:
        """Return the input whose results have this track's name, if that input still exists."""
        sources = (self._read(track, kind).get("source") for kind in KINDS)
        return next((Path(source) for source in sources if isinstance(source, str) and os.path.exists(source)), None)

    def finished(self, source: Path, track: Path) -> list[Path] | None:
        """Return the outputs if they were made from this input with these settings and are whole, or else None."""
        entry = self._read(track, self._kind)
        with suppress(OSError, KeyError, AttributeError):
            sizes = {self._output / name: size for name, size in entry["outputs"].items()}
            same = entry["input"] == _state(source) and entry["settings"] == self._settings
            if same and all(path.stat().st_size == size for path, size in sizes.items()):
                return list(sizes)
        return None

    @contextmanager
    def recording(self, source: Path, track: Path, outputs: Sequence[Path]) -> Iterator[None]:
        """Mark a track as finished once the block has run. Until then it is unfinished, even after a kill."""
        path, state = self._path(track, self._kind), _state(source)
        entry = {"format_version": FORMAT_VERSION, "source": os.path.abspath(source)}
        if earlier := self._read(track, self._kind):
            write_json(path, entry)
        if "outputs" not in earlier:  # The track is new, or a kill cut it short.
            remove_partials(outputs)
        yield
        sizes = {output.relative_to(self._output).as_posix(): output.stat().st_size for output in outputs}
        write_json(path, entry | {"input": state, "settings": self._settings, "outputs": sizes})

    def _path(self, track: Path, kind: str) -> Path:
        digest = hashlib.sha256(os.fsencode(name_key(track))).hexdigest()[:24]
        return self._output / LEDGER_FOLDER / f"{digest}.{kind}.json"

    def _read(self, track: Path, kind: str) -> dict[str, Any]:
        """Return a track's entry. One that cannot be read counts as empty, so the work is done again."""
        try:
            entry = json.loads(self._path(track, kind).read_bytes())
            return dict(entry) if entry["format_version"] <= FORMAT_VERSION else {}
        except (OSError, ValueError, KeyError, TypeError):
            return {}


def _state(source: Path) -> dict[str, int]:
    status = source.stat()
    return {"bytes": status.st_size, "modified_ns": status.st_mtime_ns}
