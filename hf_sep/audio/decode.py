"""Decodes audio and video files with PyAV, block by block."""

import io
import itertools
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO, Self

import av
import numpy as np

from hf_sep.audio import BLOCK_SAMPLES, CODEC_THREADS, FLOAT, Audio
from hf_sep.audio.arrays import check_finite, check_layout
from hf_sep.audio.tags import OPEN_OPTIONS, Cover, Tags, cover_in, is_cover, text_tags
from hf_sep.audio.truncation import is_cut_off
from hf_sep.errors import AudioError, cause

Source = str | os.PathLike[str] | bytes

CUT_OFF = "the file is cut off; it ends before its header says that it does"
# These containers hold their own audio. A playlist would make FFmpeg open further files and URLs.
CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,ogg,tta,w64,wav,wv"
)
OPUS_RATES = (8000, 12000, 16000, 24000, 48000)


class AudioReader:
    """An open audio or video file. Iterate over it once to get (channels, samples) blocks."""

    def __init__(self, source: Source, name: str | None = None) -> None:
        self.name = name or ("audio bytes" if isinstance(source, bytes) else os.fspath(source))
        with ExitStack() as stack:
            try:
                file = stack.enter_context(_open_nameless(source))
                if not file.read(1):
                    raise AudioError(f"{self.name}: the file is empty")
                file.seek(0)
                self._container = stack.enter_context(
                    av.open(file, "r", container_options={"format_whitelist": CONTAINERS}, **OPEN_OPTIONS)
                )
            except av.FFmpegError as error:
                raise AudioError(f"{self.name}: not an audio file, or a damaged or cut-off one") from error
            except OSError as error:
                raise AudioError(f"{self.name}: {cause(error)}") from error
            if not self._container.streams.audio:
                raise AudioError(f"{self.name}: has no audio track")
            self.container_name: str = self._container.format.name.split(",")[0]
            if is_cut_off(file, self.container_name):
                raise AudioError(f"{self.name}: {CUT_OFF}")
            self._stream = self._container.streams.audio[0]
            if self._stream.codec_context is None:
                raise AudioError(f"{self.name}: its audio is in a codec that cannot be decoded")
            self._stream.codec_context.thread_count = CODEC_THREADS
            self._cover: Cover | None = None
            self._before_sound: list[Any] = []
            self._frames = self._decode()
            # Headers can be wrong (HE-AAC states half its rate), so the first frame decides.
            first = next(self._frames, None)
            if first is None:
                raise AudioError(f"{self.name}: holds no audio")
            self._first = first
            self.rate: int = first.sample_rate
            self.layout = first.layout
            self.channels: int = first.layout.nb_channels
            check_layout(self.name, self.rate, self.channels)
            self._resources = stack.pop_all()

    @property
    def stated_samples(self) -> int | None:
        """The length according to the header. It is good enough for a progress bar, but not exact."""
        duration = self._container.duration
        return round(duration / av.time_base * self.rate) if duration and duration > 0 else None

    @property
    def bit_depth(self) -> int:
        """The samples' bit depth: 8, 16, 24, 32 or `FLOAT`. Lossy formats count as 16."""
        codec, sample_format = self._stream.codec_context.codec, self._first.format
        if not codec.lossless or sample_format.bits <= 16:
            return min(16, sample_format.bits)
        if not sample_format.name.startswith("s32"):
            return FLOAT
        return 32 if "32" in codec.name else 24  # FFmpeg hands out 24-bit samples as 32-bit integers.

    @property
    def is_lossless(self) -> bool:
        """Whether the codec keeps every sample exactly."""
        codec = self._stream.codec_context.codec
        return bool(codec.lossless and not codec.lossy) or codec.name == "wavpack"  # WavPack is seldom used lossily.

    @property
    def recorded_rate(self) -> int:
        """The sample rate that the audio was encoded from. It differs from `rate` for Opus, which decodes at 48 kHz."""
        header = self._stream.codec_context.extradata or b""
        stated = int.from_bytes(header[12:16], "little") if header.startswith(b"OpusHead") else 0
        return min((rate for rate in OPUS_RATES if rate >= stated > 0), default=self.rate)

    @property
    def tags(self) -> Tags:
        """The file's text tags and its cover."""
        return Tags(text_tags(self._container, self._stream), self._cover)

    @property
    def start_time(self) -> float:
        """The time of the first sample on the clock of the file's video, in seconds."""
        return self._first.time or 0.0

    @property
    def has_picture(self) -> bool:
        """Whether the file has a video track, not counting cover art."""
        return not all(map(is_cover, self._container.streams.video))

    def picture_track(self) -> tuple[Any, Iterator[Any]]:
        """Return the video stream and its packets. After this, the reader cannot yield the audio."""
        stream = next(stream for stream in self._container.streams.video if not is_cover(stream))
        packets = itertools.chain(self._before_sound, self._container.demux(stream))
        return stream, (packet for packet in packets if packet.stream.index == stream.index and packet.size)

    def __iter__(self) -> Iterator[Audio]:
        pending: list[Audio] = []
        count = total = 0
        for frame in self._float_frames():
            pending.append(np.asarray(frame.to_ndarray(), np.float32).reshape(-1, self.channels))
            count, total = count + frame.samples, total + frame.samples
            if count >= BLOCK_SAMPLES:
                yield self._join(pending)
                pending, count = [], 0
        if pending:
            yield self._join(pending)
        # FLAC states its length exactly, and may be cut between two frames.
        if self.container_name == "flac" and total < (self._stream.duration or 0):
            raise AudioError(f"{self.name}: {CUT_OFF}")

    def _join(self, interleaved: list[Audio]) -> Audio:
        block = np.ascontiguousarray(np.concatenate(interleaved).T)
        check_finite(self.name, block)
        return block

    def _decode(self) -> Iterator[av.AudioFrame]:
        try:
            for packet in self._sound_packets():
                try:
                    yield from packet.decode()
                except av.InvalidDataError:
                    # Tags and padding between mp3 frames are common, and every player skips them.
                    if self._container.format.name != "mp3":
                        raise
        except (av.FFmpegError, OSError) as error:
            raise AudioError(f"{self.name}: the audio is damaged or cut off ({cause(error)})") from error

    def _sound_packets(self) -> Iterator[Any]:
        """Yield the audio packets, and keep any cover or video packets that come before the first."""
        for packet in self._container.demux(self._stream, *self._container.streams.video):
            if packet.stream.index == self._stream.index:
                yield packet
            elif is_cover(packet.stream):
                self._cover = self._cover or cover_in(packet)
            elif not hasattr(self, "_first"):
                self._before_sound.append(packet)

    def _float_frames(self) -> Iterator[av.AudioFrame]:
        """Yield every frame in the first one's rate and layout, since joined files may change theirs."""
        frame: av.AudioFrame | None = self._first
        while frame is not None:
            converter = av.AudioResampler("flt", self.layout, self.rate, threads=CODEC_THREADS)
            form = _form(frame)
            while frame is not None and _form(frame) == form:
                yield from converter.resample(frame)
                frame = next(self._frames, None)
            yield from converter.resample(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()


def _open_nameless(source: Source) -> BinaryIO:
    """Open a file without showing FFmpeg its name.

    FFmpeg could take a name for a URL, and would trust an extension enough to play junk as an mp3.
    """
    if isinstance(source, bytes):
        return io.BytesIO(source)
    if os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source)):
        raise OSError("is a pipe or a device, not a file")  # Opening one could wait for ever.
    file = io.FileIO(source)
    file.name = "audio"
    return io.BufferedReader(file)


def _form(frame: av.AudioFrame) -> tuple[str, str, int]:
    return frame.format.name, frame.layout.name, frame.sample_rate


def read_audio(source: Source, name: str | None = None, *, max_seconds: float = math.inf) -> tuple[Audio, int]:
    """Decode a whole audio or video file.

    Args:
        source: The file's path, or its content as bytes.
        name: What error messages call the file. The default is its path.
        max_seconds: Decoding stops with an error past this length. The limit shrinks in proportion for audio with more
            samples a second than 48 kHz stereo, so that it bounds the memory too.

    Returns:
        A float32 array shaped (channels, samples), and its sample rate in Hz.

    Raises:
        HfSepError: The file is missing, damaged or too long, or it holds no audio.
    """
    with AudioReader(source, name) as reader:
        limit, blocks, samples = max_seconds * min(1, 96000 / (reader.rate * reader.channels)), [], 0
        for block in reader:
            blocks.append(block)
            if (samples := samples + block.shape[1]) > limit * reader.rate:
                raise AudioError(f"{reader.name}: is longer than the limit of {limit:.0f} seconds")
        return np.concatenate(blocks, axis=1), reader.rate


def excerpt(blocks: Iterable[Audio], rate: int, start: float, duration: float | None, name: str) -> Iterator[Audio]:
    """Yield the part of a stream from `start` for `duration` seconds.

    It counts decoded samples, because seeking is not exact in most formats.
    """
    first, position = round(start * rate), 0
    end = None if duration is None else first + max(1, round(duration * rate))
    for block in blocks:
        part = block[:, max(0, first - position) : None if end is None else end - position]
        position += block.shape[1]
        if part.shape[1]:
            yield part
        if end is not None and position >= end:
            return
    if position <= first:
        raise AudioError(f"{name}: ends at {position / rate:.2f} s, before the start of {start:g} s")
