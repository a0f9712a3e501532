"""Writing files so that they appear whole or not at all, and reading text in any encoding."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hf_sep.errors import OutputError, cause


@contextmanager
def replacing(*paths: Path) -> Iterator[list[Path]]:
    """Yield a temporary path for each; they take the real names once the block has run without an error."""
    for path in paths:
        if os.path.isdir(path):
            raise OutputError(f"{path}: is a folder")
    partials = [path.with_name(f".{uuid.uuid4().hex[:12]}.partial") for path in paths]
    new_folders = {folder for path in paths for folder in path.absolute().parents if not os.path.exists(folder)}
    try:
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        yield partials
        for partial, path in zip(partials, paths, strict=True):
            os.replace(partial, path)
    except BaseException as error:
        for partial in partials:
            with suppress(OSError):
                partial.unlink()
        for folder in sorted(new_folders, reverse=True):
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise OutputError(f"{paths[0]}: cannot be written ({cause(error)})") from error
        raise


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as (partial,):
        partial.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def decode_text(content: bytes) -> str:
    """Windows editors add a byte order mark, and PowerShell and Excel write UTF-16."""
    return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
