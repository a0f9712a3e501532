"""Writes a video with its picture copied and its audio replaced."""

import math
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from hf_sep.audio.decode import AudioReader
from hf_sep.audio.encode import AudioWriter, Encoding

# These are the extensions of each of FFmpeg's containers. The first is used if a file's own extension is wrong.
_EXTENSIONS = {
    "mov": ("mp4", "mov"),
    "matroska": ("mkv", "webm"),
    "avi": ("avi",),
    "asf": ("wmv",),
    "flv": ("flv",),
    "mpeg": ("ts",),
    "mpegts": ("ts",),
}


def video_extension(reader: AudioReader, source: Path) -> str | None:
    """Return the extension of a container that can hold the source's picture, or None if it has none."""
    if not reader.has_picture:
        return None
    extensions, own = _EXTENSIONS.get(reader.container_name, ("mkv",)), source.suffix[1:].lower()
    return own if own in extensions else extensions[0]


class VideoWriter(AudioWriter):
    """Writes new audio beside a video's own picture. Both tracks keep their timestamps.

    `pictures` is a reader of the source that has not been iterated over.
    """

    def __init__(self, path: Path, encoding: Encoding, pictures: AudioReader) -> None:
        self._original, self._packets = pictures.picture_track()
        super().__init__(path, encoding)
        self._position = round(pictures.start_time * encoding.rate)
        self._copied_seconds = -math.inf

    def write(self, samples: NDArray[Any]) -> None:
        super().write(samples)
        self._copy_until(self._position / self._encoding.rate)

    def _add_streams(self) -> None:
        self._picture = self._container.add_stream_from_template(self._original, opaque=True)
        self._picture.time_base = self._original.time_base
        self._add_sound()

    def _copy_until(self, seconds: float) -> None:
        """Copy the picture up to this time. Copying a little at a time keeps the two tracks interleaved."""
        while self._copied_seconds < seconds and (packet := next(self._packets, None)) is not None:
            if packet.dts is not None:
                self._copied_seconds = packet.dts * packet.time_base
            packet.stream = self._picture
            self._container.mux(packet)

    def _finish(self) -> None:
        super()._finish()
        self._copy_until(math.inf)
