"""Reads and checks a model's ONNX file. This module needs neither torch nor the `onnx` package.

To other programs, the file is one ordinary float32 graph. Any further graphs follow it as tensors that it does not use.
Its last metadata entry says where each graph lies, and ends in a checksum of every byte before that.
"""

import hashlib
import json
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal

from hf_sep.audio.band_masking import BandMasking
from hf_sep.audio.stft import Framing
from hf_sep.errors import cause
from hf_sep.registry.folder import ONNX_FILE, fingerprint, read_config

Precision = Literal["float32", "int8"]

FORMAT_VERSION = 3
CONTENTS = "hf_sep contents {} sha256 "
CHECKSUM_DIGITS = 64
TAIL_BYTES, BLOCK_BYTES = 4096, 1 << 20
# Format 1 had no checksum. Its files end in two metadata entries, which are shown here with protobuf's lengths.
FORMAT_1_ENDING = re.compile(rb"hf_sep\.format_version\x12\x011.{4}hf_sep\.fingerprint\x12@(\w{64})\Z", re.DOTALL)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class OnnxFile:
    """An ONNX file that is whole, and that belongs to the weights and the config beside it.

    Attributes:
        path: The file.
        places: For each precision that the file has, the first byte and the length of each graph. There are several
            graphs only if each stem has a network of its own.
        framing: How to make the input `spectrum`, if the graphs take one.
        masking: The steps around the int8 graph, if that holds only the networks of a `vocals_fast`.
    """

    path: Path
    places: dict[Precision, list[tuple[int, int]]]
    framing: Framing | None
    masking: BandMasking | None

    def graph(self, precision: Precision = "float32", index: int = 0) -> bytes:
        """Return one of the graphs, as the content of an ONNX file of its own."""
        start, length = self.places[precision][index]
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(length)


class _UnusableError(Exception):
    """Says what is wrong with the file."""


def read_onnx_file(folder: Path) -> OnnxFile | None:
    """Return the folder's ONNX file. Return None if there is none, and warn too if it is damaged or out of date."""
    path = folder / ONNX_FILE
    if not path.is_file():
        return None
    expected = fingerprint(folder)
    try:
        with path.open("rb") as file:
            contents = _checked_contents(file, path.stat().st_size)
        if contents["fingerprint"] != expected:
            raise _UnusableError("does not match the model's weights and config")
    except (OSError, _UnusableError) as error:
        warn_unused(path, f"cannot be read ({cause(error)})" if isinstance(error, OSError) else str(error))
        return None
    if contents["format_version"] == 1:
        logger.warning("%s has no checksum, so damage would go unnoticed; `hf-sep export` adds one", path)
        config = read_config(folder)
        contents["framing"] = (config["fft_size"], config["hop_length"]) if "fft_size" in config else None
    framing = Framing(*contents["framing"]) if contents["framing"] else None
    masking = BandMasking(*contents["masking"]) if contents.get("masking") else None
    return OnnxFile(path, contents["graphs"], framing, masking)


def warn_unused(path: Path, problem: str) -> None:
    """Tell the user why an ONNX file is passed over."""
    logger.warning("%s %s, so it is not used; `hf-sep export` writes a new one", path, problem)


def _checked_contents(file: BinaryIO, size: int) -> dict[str, Any]:
    file.seek(max(0, size - TAIL_BYTES))
    tail = file.read()
    if old := FORMAT_1_ENDING.search(tail):
        return {"format_version": 1, "fingerprint": old[1].decode(), "graphs": {"float32": [(0, size)]}}
    found = re.search(CONTENTS.format("(.+)").encode() + rb"(\w+)\Z", tail)
    if not found or found[2].decode() != _checksum(file, size - CHECKSUM_DIGITS):
        raise _UnusableError("is damaged, or was not written by hf_sep")
    contents: dict[str, Any] = json.loads(found[1])
    if contents["format_version"] > FORMAT_VERSION:
        raise _UnusableError("was written by a newer hf_sep")
    return contents


def _checksum(file: BinaryIO, length: int) -> str:
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, length, BLOCK_BYTES):
        digest.update(file.read(min(BLOCK_BYTES, length - start)))
    return digest.hexdigest()
