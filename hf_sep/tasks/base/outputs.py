"""Goes through many songs: skips what is finished, and lets no bad file stop the rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from hf_sep.audio import Audio
from hf_sep.audio.decode import AudioReader, excerpt


@dataclass(frozen=True)
class Song:
    """An open input, and the part of it that is wanted."""

    path: Path
    reader: AudioReader
    start: float
    duration: float | None

    def blocks(self, reader: AudioReader | None = None) -> Iterator[Audio]:
        """A second pass needs a new `reader`."""
        return excerpt(reader or self.reader, self.reader.rate, self.start, self.duration, self.reader.name)

    @property
    def stated_samples(self) -> float | None:
        rate, whole = self.reader.rate, self.reader.stated_samples
        return whole and max(
            1, min(whole - self.start * rate, whole if self.duration is None else self.duration * rate)
        )


class Task(Protocol):
    """What is made of each song."""

    @property
    def kind(self) -> str: ...

    @property
    def settings(self) -> dict[str, Any]: ...

    @property
    def concurrent_songs(self) -> int: ...

    def files(self, song: Song | None) -> list[tuple[str, str]]:
        """The {stem} and the {ext} of each output: for this song, or with None for a typical one."""

    def write(self, song: Song, outputs: list[Path], advance: Callable[[int], object]) -> None:
        """`advance` is told how many more of the song's samples are done."""
