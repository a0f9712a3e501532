"""Detects a file that ends before its own header says that it does, which FFmpeg would decode without a warning."""

import os
import struct
from collections.abc import Callable
from typing import BinaryIO

UNKNOWN_SIZE = 0x7F000000  # Programs that write to a pipe put about 2 or 4 GB where the size belongs.
SLACK = 16  # Some writers miscount the padding or the header by up to this many bytes.
MOST_CHUNKS = 1000
ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")


def is_cut_off(file: BinaryIO, container: str) -> bool:
    """Return whether the file is shorter than it states, and leave its position as it was.

    `container` is FFmpeg's name for the format.
    """
    stated_end = _STATED_ENDS.get(container.split(",")[0])
    if stated_end is None:
        return False
    position, size = file.tell(), file.seek(0, os.SEEK_END)
    try:
        return stated_end(file, size) > size + SLACK
    except struct.error:
        return False
    finally:
        file.seek(position)


def _read(file: BinaryIO, start: int, count: int) -> bytes:
    file.seek(start)
    return file.read(count)


def _wav(file: BinaryIO, size: int) -> int:
    header, position = _read(file, 0, 36), 12
    for _ in range(MOST_CHUNKS if header[:4] in (b"RIFF", b"RF64", b"BW64") else 0):
        name, length = struct.unpack("<4sI", _read(file, position, 8))
        if name == b"data":
            long_length = struct.unpack("<Q", header[28:])[0] if header[12:16] == b"ds64" else 0
            return position + 8 + (long_length or (length if length < UNKNOWN_SIZE else 0))
        position += 8 + length + length % 2
    return 0


def _aiff(file: BinaryIO, size: int) -> int:
    (length,) = struct.unpack(">I", _read(file, 4, 4))
    return length if length < UNKNOWN_SIZE else 0


def _mp3(file: BinaryIO, size: int) -> int:
    """Return the size in a Xing or Info frame, less a margin, since editors leave it wrong by a frame or two."""
    tag = _read(file, 0, 10)
    start = 10 + sum(byte << 7 * place for place, byte in enumerate(tag[:5:-1])) if tag[:3] == b"ID3" else 0
    frame = _read(file, start, 64)
    place = max(frame.find(b"Xing"), frame.find(b"Info"))
    flags, _, length = struct.unpack(">III", frame[place + 4 : place + 16]) if place > 0 else (0, 0, 0)
    return int(0.97 * length) - 2000 if flags & 3 == 3 else 0


def _mp4(file: BinaryIO, size: int) -> int:
    position = 0
    for _ in range(MOST_CHUNKS):
        length, name, long_length = struct.unpack(">I4sQ", _read(file, position, 16))
        position += long_length if length == 1 else length
        if length == 0 or position >= size:
            return position if name == b"mdat" else 0
    return 0


def _ogg(file: BinaryIO, size: int) -> int:
    start = max(0, size - 70_000)  # This is more than the longest page.
    tail = _read(file, start, 70_000)
    page = tail.rfind(b"OggS\0")
    segments = tail[page + 26] if 0 <= page < len(tail) - 26 else 0
    return start + page + 27 + segments + sum(tail[page + 27 : page + 27 + segments])


def _asf(file: BinaryIO, size: int) -> int:
    header = _read(file, 0, 4096)
    place = header.find(ASF_FILE_PROPERTIES)
    return int(struct.unpack_from("<Q", header, place + 40)[0]) if place > 0 else 0


def _matroska(file: BinaryIO, size: int) -> int:
    header = _read(file, 0, 256)
    place = header.find(b"\x18\x53\x80\x67") + 4
    width = 9 - header[place].bit_length() if 3 < place < len(header) else 0
    unknown = (1 << 7 * width) - 1
    length = int.from_bytes(header[place : place + width]) & unknown
    return 0 if length == unknown else length


_STATED_ENDS: dict[str, Callable[[BinaryIO, int], int]] = {
    "wav": _wav,
    "aiff": _aiff,
    "mp3": _mp3,
    "mov": _mp4,
    "ogg": _ogg,
    "asf": _asf,
    "matroska": _matroska,
}
