"""One audio file to its melody files."""

import warnings
from collections.abc import Callable
from pathlib import Path

import av

from hf_sep.audio.decode import AudioReader
from hf_sep.audio.encode import WavWriter
from hf_sep.backends import MelodyBackend
from hf_sep.files import replacing
from hf_sep.inference.melody_stream import melody_of_blocks
from hf_sep.melody import export
from hf_sep.melody.contour import Melody
from hf_sep.melody.sonify import beside_song

PLOT_DPI = 110


def write_melody(
    backend: MelodyBackend, source: Path, reader: AudioReader, outputs: list[Path], advance: Callable[[int], object]
) -> None:
    """Each output's name says what it is. The picture and the tone read `source` again, to keep memory flat."""
    melody = melody_of_blocks(backend, reader, reader.rate, reader.name, advance)
    writers: dict[str, Callable[[Path], None]] = {
        "melody.csv": lambda path: export.write_curve(path, melody.times, melody.frequencies, melody.confidence),
        "notes.csv": lambda path: export.write_notes(path, melody.notes),
        "melody.mid": lambda path: export.write_midi(path, melody.notes),
        "melody.png": lambda path: _write_picture(path, melody, source),
        "melody.wav": lambda path: _write_tone(path, melody, source),
    }
    with replacing(*outputs) as partials:
        for output, partial in zip(outputs, partials, strict=True):
            writers[output.name](partial)


def _write_picture(path: Path, melody: Melody, source: Path) -> None:
    from hf_sep.plots.melody import plot_over_blocks

    title = "".join(character if character.isprintable() else "?" for character in source.stem)
    with AudioReader(source) as reader, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # The font lacks some scripts.
        plot_over_blocks(melody, reader, reader.rate, title).savefig(path, format="png", dpi=PLOT_DPI)


def _write_tone(path: Path, melody: Melody, source: Path) -> None:
    with AudioReader(source) as reader, WavWriter(path, reader.rate, av.AudioLayout("stereo"), 16) as writer:
        for block in beside_song(melody, reader, reader.rate):
            writer.write((block * 32768).round().clip(-32768, 32767))
