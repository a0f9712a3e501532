"""One song to its melody files."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av

from hf_sep.audio.decode import AudioReader
from hf_sep.audio.encode import AudioWriter, Encoding
from hf_sep.audio.quantise import quantise_stems
from hf_sep.backends import MelodyBackend
from hf_sep.batch.runner import Song
from hf_sep.files import replacing
from hf_sep.inference.melody_stream import melody_of_blocks
from hf_sep.melody import export
from hf_sep.melody.contour import Melody
from hf_sep.melody.sonify import beside_song

PLOT_DPI = 110

_drawing = threading.Lock()  # matplotlib's fonts are not safe to share between threads.


@dataclass(frozen=True)
class MelodyTask:
    """`file_names` says which files are wanted. The picture and the tone read the song again, to keep memory flat."""

    backend: MelodyBackend
    file_names: tuple[str, ...]

    @property
    def kind(self) -> str:
        return "melody"

    @property
    def settings(self) -> dict[str, Any]:
        return {"files": list(self.file_names)}

    @property
    def concurrent_songs(self) -> int:
        return self.backend.concurrent_windows

    def files(self, song: Song | None) -> list[tuple[str, str]]:
        return [(Path(name).stem, Path(name).suffix[1:]) for name in self.file_names]

    def write(self, song: Song, outputs: list[Path], advance: Callable[[int], object]) -> None:
        melody = melody_of_blocks(self.backend, song.blocks(), song.reader.rate, song.reader.name, advance)
        writers: dict[str, Callable[[Path], None]] = {
            "melody.csv": lambda path: export.write_curve(path, melody.times, melody.frequencies, melody.confidence),
            "notes.csv": lambda path: export.write_notes(path, melody.notes),
            "melody.mid": lambda path: export.write_midi(path, melody.notes),
            "melody.png": lambda path: _write_picture(path, melody, song),
            "melody.wav": lambda path: _write_tone(path, melody, song),
        }
        with replacing(*outputs) as partials:
            for name, partial in zip(self.file_names, partials, strict=True):
                writers[name](partial)


def _write_picture(path: Path, melody: Melody, song: Song) -> None:
    from hf_sep.plots.melody import plot_over_blocks

    title = "".join(character if character.isprintable() else "?" for character in song.path.stem)
    with _drawing, AudioReader(song.path) as reader, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # The font lacks some scripts.
        plot_over_blocks(melody, song.blocks(reader), reader.rate, title).savefig(path, format="png", dpi=PLOT_DPI)


def _write_tone(path: Path, melody: Melody, song: Song) -> None:
    with AudioReader(song.path) as reader, AudioWriter(path, Encoding(reader.rate, av.AudioLayout("stereo"))) as writer:
        for block in beside_song(melody, song.blocks(reader), reader.rate):
            writer.write(quantise_stems(block[None], 16)[0])
