"""Reads and writes evaluation files, without importing anything heavy."""

import json
from pathlib import Path
from typing import Any

from hf_sep.errors import DataError, OutputError
from hf_sep.files import write_json
from hf_sep.registry.catalog import DEFAULT_MODELS

FORMAT_VERSION = 1
MODEL_REPORTS = "evaluation"  # A model keeps its evaluation files in this subfolder.


def check_replaceable(path: Path) -> None:
    """Raise an `OutputError` if the path holds anything but an earlier evaluation, which may be overwritten."""
    if path.is_dir():
        raise OutputError(f"{path}: is a folder; name a file, such as {path / 'evaluation.json'}")
    if path.exists() and path.stat().st_size and _read(path) is None:
        raise OutputError(f"{path}: exists, and is not an evaluation file; choose another name")


def write_report(path: Path, task: str, content: dict[str, Any]) -> None:
    """Write an evaluation file, with its numbers rounded to four decimals."""
    write_json(path, _rounded({"format_version": FORMAT_VERSION, "task": task, **content}))


def read_report(path: Path) -> dict[str, Any]:
    """Read an evaluation file, or raise a `DataError` if it is not one that this version knows."""
    report = _read(path)
    if report is None or report["task"] not in list(DEFAULT_MODELS) or not isinstance(report["format_version"], int):
        raise DataError(f"{path}: not a file that `hf-sep evaluate` wrote")
    if report["format_version"] > FORMAT_VERSION:
        raise DataError(f"{path}: was written by a newer hf_sep; upgrade to read it")
    return report


def _read(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
    except ValueError:
        return None
    return content if isinstance(content, dict) and {"format_version", "task", "overall"} <= content.keys() else None


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return round(value, 4) if isinstance(value, float) else value
