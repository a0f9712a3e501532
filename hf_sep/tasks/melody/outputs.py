"""Turns a song into its melody files, and into dataset columns or an endpoint's answer."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.channels import downmix, surround_to_stereo
from hf_sep.audio.decode import AudioReader
from hf_sep.audio.encode import AudioWriter, Encoding, quantise_stems
from hf_sep.errors import cause
from hf_sep.registry.catalog import MELODY
from hf_sep.tasks.base.outputs import Advance, OutputFiles, Serializer, Song
from hf_sep.tasks.melody import contour
from hf_sep.tasks.melody.api import MelodyExtractor
from hf_sep.tasks.melody.contour import Melody
from hf_sep.tasks.melody.stream import melody_of_blocks

PLOT_DPI = 110

_drawing = threading.Lock()  # matplotlib's fonts are not safe to share between threads.

PARTIALS = (0.2, 0.06, 0.03)  # Small loudspeakers cannot play a low sine alone.


@dataclass(frozen=True, kw_only=True)
class MelodyFiles(OutputFiles[MelodyExtractor]):
    """Asks `Library.process` for each song's pitch curve and notes, as `melody.csv` and `notes.csv`.

    Args:
        midi: Also write the notes to `melody.mid`.
        plot: Also draw the curve and the notes over the spectrogram, in `melody.png`.
        sonify: Also write `melody.wav`, with the song on the left and the curve as a tone on the right.
    """

    task = kind = MELODY

    midi: bool = False
    plot: bool = False
    sonify: bool = False

    def settings(self, model: MelodyExtractor) -> dict[str, Any]:
        """Return the settings that an output folder records. `Library` calls this."""
        return {"files": list(map(".".join, self.names(model, None)))}

    def names(self, model: MelodyExtractor, song: Song | None) -> list[tuple[str, str]]:
        """Return each file's `{stem}` and `{ext}`. `Library` calls this."""
        extras = {"mid": self.midi, "png": self.plot, "wav": self.sonify}
        return [("melody", "csv"), ("notes", "csv"), *(("melody", ext) for ext, wanted in extras.items() if wanted)]

    def write(self, model: MelodyExtractor, song: Song, paths: list[Path], advance: Advance) -> None:
        """Find one song's melody, and write its files. `Library` calls this."""
        melody = melody_of_blocks(
            model.loaded.runtime, _mixed_down(song, song.reader), song.reader.rate, song.reader.name, advance
        )
        if tuning := melody.tuning:
            song.reader.warn(f"its notes are named in the singer's tuning, {tuning:+d} cents from A4 = 440 Hz")
        # The picture and the tone decode the song again, which keeps the memory flat.
        writers: dict[str, Callable[[Path], None]] = {
            "melody.csv": lambda path: contour.write_curve(path, melody.times, melody.frequencies, melody.confidence),
            "notes.csv": lambda path: contour.write_notes(path, melody.notes),
            "melody.mid": lambda path: contour.write_midi(path, melody.notes),
            "melody.png": lambda path: _write_picture(path, melody, song),
            "melody.wav": lambda path: _write_tone(path, melody, song),
        }
        for name, path in zip(self.names(model, song), paths, strict=True):
            try:
                writers[".".join(name)](path)
            except OSError as error:  # The error of a full disk names no file.
                raise OSError(error.errno, cause(error), str(path)) from error


class MelodySerializer(Serializer[MelodyExtractor]):
    """Returns the columns of `Melody.to_dict`."""

    def response(self, audio: Audio, rate: int) -> dict[str, Any]:
        columns = self.row(audio, rate)
        return {name: values if name == "notes" else values.round(3).tolist() for name, values in columns.items()}

    def features(self) -> dict[str, Any]:
        import datasets

        text, number, whole = map(datasets.Value, ("string", "float64", "int32"))
        notes = datasets.List({"start": number, "end": number, "midi": whole, "cents": whole, "name": text})
        return dict.fromkeys(["time", "frequency", "confidence"], datasets.List(number)) | {"notes": notes}

    def row(self, audio: Audio, rate: int) -> dict[str, Any]:
        return self.model(audio, rate).to_dict()


def _mixed_down(song: Song, reader: AudioReader) -> Iterator[Audio]:
    """Yield the song's blocks, with surround sound mixed to stereo by the speakers that its file names."""
    speakers = [channel.name for channel in reader.layout.channels]
    return (surround_to_stereo(block, speakers) for block in song.blocks(reader))


def _write_picture(path: Path, melody: Melody, song: Song) -> None:
    from hf_sep.tasks.melody.plot import plot_over_blocks

    title = "".join(character if character.isprintable() else "?" for character in song.path.stem)
    with _drawing, song.reader.again() as reader, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # The font lacks some scripts.
        plot_over_blocks(melody, _mixed_down(song, reader), reader.rate, title).savefig(
            path, format="png", dpi=PLOT_DPI
        )


def _write_tone(path: Path, melody: Melody, song: Song) -> None:
    with song.reader.again() as reader, AudioWriter(path, Encoding(reader.rate, av.AudioLayout("stereo"))) as writer:
        for block in sonify(melody, _mixed_down(song, reader), reader.rate):
            writer.write(quantise_stems(block[None], 16)[0])


def sonify(melody: Melody, blocks: Iterable[Audio], rate: int) -> Iterator[Audio]:
    """Yield stereo blocks with the song on the left, and the melody as a tone on the right."""
    times, frequencies = melody.times, melody.frequencies
    voiced = frequencies > 0
    held = np.interp(times, times[voiced], frequencies[voiced]) if voiced.any() else frequencies
    level, done, phase = voiced.astype(float), 0, 0.0
    for block in blocks:
        clock = (done + np.arange(block.shape[1])) / rate
        hertz = np.interp(clock, times, held)
        phases = phase + 2 * np.pi * np.cumsum(hertz) / rate
        tone = sum(gain * np.sin(k * phases) * (k * hertz < rate / 2) for k, gain in enumerate(PARTIALS, 1))
        yield np.stack([downmix(block, 1)[0], tone * np.interp(clock, times, level)], dtype=np.float32)
        done, phase = done + block.shape[1], phases[-1] % (2 * np.pi)
