"""One song to its stem files, or to one karaoke file, in flat memory."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.decode import AudioReader
from hf_sep.audio.encode import AUDIO_FORMATS, VIDEO_FORMATS, AudioWriter, Encoding, quantise_stems
from hf_sep.audio.video import VideoWriter, video_extension
from hf_sep.errors import AudioError
from hf_sep.files import replacing
from hf_sep.runtimes.base import Backend
from hf_sep.tasks.base.outputs import Song
from hf_sep.tasks.separation.stream import separate_blocks


@dataclass(frozen=True)
class StemTask:
    backend: Backend
    stems: tuple[str, ...]
    extension: str | None
    kilobits: int | None

    @property
    def kind(self) -> str:
        return "separate"

    @property
    def settings(self) -> dict[str, Any]:
        return {"stems": list(self.stems), "format": self.extension or "wav", "kilobits": self.kilobits}

    @property
    def concurrent_songs(self) -> int:
        return self.backend.concurrent_windows

    def files(self, song: Song | None) -> list[tuple[str, str]]:
        return [(stem, self.extension or "wav") for stem in self.stems]

    def write(self, song: Song, outputs: list[Path], advance: Callable[[int], object]) -> None:
        reader, extension = song.reader, self.files(song)[0][1]
        form = (AUDIO_FORMATS | VIDEO_FORMATS)[extension]
        encoding = Encoding(reader.rate, reader.layout, reader.bit_depth, form, self.kilobits, reader.tags)
        with replacing(*outputs) as partials, ExitStack() as stack:
            writers = [
                stack.enter_context(
                    VideoWriter(path, encoding, stack.enter_context(AudioReader(song.path)))
                    if extension in VIDEO_FORMATS
                    else AudioWriter(path, encoding)
                )
                for path in partials
            ]
            for stems in separate_blocks(self.backend, song.blocks(), reader.rate, reader.name):
                for writer, samples in zip(writers, self._rounded(stems, encoding.bit_depth), strict=True):
                    writer.write(samples)
                advance(stems.shape[-1])

    def _rounded(self, stems: Audio, bit_depth: int) -> Iterator[np.ndarray]:
        """All are rounded, so that a stem is the same with or without the others."""
        rounded = quantise_stems(stems, bit_depth)
        return (rounded[self.backend.spec.stems.index(stem)] for stem in self.stems)


@dataclass(frozen=True)
class KaraokeTask(StemTask):
    """`stems` is the one stem that is turned down."""

    vocal_level: float

    @property
    def kind(self) -> str:
        return "karaoke"

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"format": self.extension, "vocal_level": self.vocal_level}

    def files(self, song: Song | None) -> list[tuple[str, str]]:
        video = None if self.extension or song is None else video_extension(song.reader, song.path)
        if song and video and (song.start or song.duration):
            raise AudioError(
                f"{song.path}: a picture cannot be cut while it is copied; add --format for the sound alone"
            )
        return [("karaoke", video or self.extension or "wav")]

    def _rounded(self, stems: Audio, bit_depth: int) -> Iterator[np.ndarray]:
        voice = stems[self.backend.spec.stems.index(self.stems[0])]
        return iter(quantise_stems(stems.sum(axis=0, keepdims=True) - (1 - self.vocal_level) * voice, bit_depth))
