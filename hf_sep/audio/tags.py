"""Carries a song's tags and cover art from one container to another."""

import base64
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

PICTURE_TYPES = {"mjpeg": "image/jpeg", "png": "image/png"}
FRONT_COVER = 3
# These describe the input's coding or loudness, and would be wrong for a stem.
CODING_TAGS = re.compile(
    r"encoder|encoded|major_brand|minor_version|compatible_brands|handler_name|vendor_id|duration|time_reference|"
    r"itun(smpb|norm)|replaygain|r128|mp3gain|id3v2_priv|tlen$|bps|number_of|_statistics",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Cover:
    """A song's cover art, as a JPEG or PNG file."""

    codec: str
    width: int
    height: int
    content: bytes

    def as_vorbis_comment(self) -> str:
        """Return the cover as FLAC's picture block in base64, which Ogg files hold as a tag."""
        kind = PICTURE_TYPES[self.codec].encode()
        sizes = struct.pack(">6I", 0, self.width, self.height, 24, 0, len(self.content))
        return base64.b64encode(struct.pack(">2I", FRONT_COVER, len(kind)) + kind + sizes + self.content).decode()

    def append_to_wav(self, path: Path) -> None:
        """Append the cover to a WAV file as an ID3 chunk, which FFmpeg reads but does not write.

        A file that is too large for RIFF gets no cover.
        """
        frame = b"\0" + PICTURE_TYPES[self.codec].encode() + bytes([0, FRONT_COVER, 0]) + self.content
        frames = b"APIC" + struct.pack(">IH", len(frame), 0) + frame
        tag = b"ID3\3\0\0" + bytes(len(frames) >> shift & 127 for shift in (21, 14, 7, 0)) + frames
        size = path.stat().st_size
        chunk = bytes(size % 2) + b"id3 " + struct.pack("<I", len(tag)) + tag + bytes(len(tag) % 2)
        if size + len(chunk) < 2**32:
            with path.open("r+b") as file:
                file.seek(size)
                file.write(chunk)
                file.seek(4)
                file.write(struct.pack("<I", size + len(chunk) - 8))


@dataclass(frozen=True)
class Tags:
    """A song's text tags and its cover."""

    text: dict[str, str] = field(default_factory=dict)
    cover: Cover | None = None


def text_tags(container: Any, stream: Any) -> dict[str, str]:
    """Return the tags that hold for a stem too. Ogg keeps tags on the stream, and other formats on the container."""
    found = stream.metadata if container.format.name == "ogg" else container.metadata
    return {
        _without_escapes(key): _without_escapes(value) for key, value in found.items() if not CODING_TAGS.match(key)
    }


def _without_escapes(text: str) -> str:
    """Drops the escaped bytes that were not UTF-8."""
    return text.encode(errors="ignore").decode()


def cover_in(packet: Any) -> Cover | None:
    """Return the cover in a packet, or None if it is not a JPEG or PNG picture."""
    context = packet.stream.codec_context
    if not packet.size or context is None or context.name not in PICTURE_TYPES or not context.width:
        return None
    return Cover(context.name, context.width, context.height, bytes(packet))
