"""Goes through many songs: skips what is finished, and lets no bad file stop the rest."""

import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from hf_sep.audio.decode import AudioReader
from hf_sep.batch.ledger import Ledger
from hf_sep.batch.naming import InputGuard, OutputNames
from hf_sep.errors import HfSepError, cause
from hf_sep.parallel import in_order
from hf_sep.tasks.base.outputs import Song, Task

DONE, SKIPPED, FAILED = "done", "skipped", "failed"


@dataclass(frozen=True)
class Outcome:
    source: Path | None
    status: str
    outputs: list[Path] = field(default_factory=list)
    error: str | None = None


class _Stopped(BaseException):
    """Unwinds a song's thread once the main one has been interrupted."""


@dataclass
class Runner:
    task: Task
    names: OutputNames
    ledger: Ledger
    guard: InputGuard
    part: tuple[float, float | None]
    overwrite: bool
    progress: Callable[[float], object]  # Told how much more of a song is done, in songs.
    _stop: threading.Event = field(default_factory=threading.Event)

    def run(self, tracks: Sequence[tuple[Path, Path]]) -> Generator[Outcome, None, None]:
        """For each input and its track's name, in order."""
        threads = min(self.task.concurrent_songs, len(tracks)) or 1
        with closing(in_order(lambda item: self._attempt(*item), tracks, threads, self._stop.set)) as outcomes:
            yield from outcomes

    def _attempt(self, source: Path, track: Path) -> Outcome:
        done = 0.0

        def reach(share: float) -> None:
            nonlocal done
            if self._stop.is_set():
                raise _Stopped
            self.progress(min(1, share) - done)
            done = min(1, share)

        try:
            if not self.overwrite and (outputs := self.ledger.finished(source, track)):
                outcome = Outcome(source, SKIPPED, outputs)
            else:
                outcome = Outcome(source, DONE, self._write(source, track, lambda more: reach(done + more)))
        except HfSepError as error:
            outcome = Outcome(source, FAILED, error=str(error))
        except Exception as error:  # Whatever one file manages to provoke, the other 799 must still be done.
            outcome = Outcome(source, FAILED, error=f"{source}: {type(error).__name__}: {cause(error)}")
        reach(1)
        return outcome

    def _write(self, source: Path, track: Path, advance: Callable[[float], None]) -> list[Path]:
        with AudioReader(source) as reader:
            song = Song(source, reader, *self.part)
            outputs = [self.names.path(track, *file) for file in self.task.files(song)]
            self.guard.check(outputs)
            with self.ledger.recording(source, track, outputs):
                self.task.write(song, outputs, lambda samples: advance(samples / (song.stated_samples or float("inf"))))
        return outputs
