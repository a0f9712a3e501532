"""Plain data: the kinds of file that stems are written to."""

from dataclasses import dataclass

FLOAT = -32  # As a bit depth: 32-bit floating point.


@dataclass(frozen=True)
class FileFormat:
    container: str
    codec: str = ""  # Empty for a lossless format, whose codec depends on the bit depth.
    stereo_kilobits: int = 0
    most_channels: int = 8


AUDIO_FORMATS = {
    "wav": FileFormat("wav"),
    "flac": FileFormat("flac"),
    "mp3": FileFormat("mp3", "libmp3lame", 320, most_channels=2),
    "m4a": FileFormat("mp4", "aac", 256),
    "opus": FileFormat("opus", "libopus", 192),
}
VIDEO_FORMATS = {
    "mp4": FileFormat("mp4", "aac", 256),
    "mov": FileFormat("mov", "aac", 256),
    "webm": FileFormat("webm", "libopus", 192),
    "mkv": FileFormat("matroska", "aac", 256),
    "avi": FileFormat("avi", "pcm_s16le"),
    "ts": FileFormat("mpegts", "aac", 256),
    "wmv": FileFormat("asf", "wmav2", 256, most_channels=2),
    "flv": FileFormat("flv", "aac", 256),
}
