"""Find the sung melody of songs: a pitch curve and notes."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hf_sep.cli import songs
from hf_sep.registry.catalog import DEFAULT_MELODY_MODEL

if TYPE_CHECKING:
    from hf_sep.tasks.base.outputs import Task

EXTRAS = {
    "midi": ("melody.mid", "the notes as MIDI"),
    "plot": ("melody.png", "the curve and the notes over the spectrogram"),
    "sonify": ("melody.wav", "the song on the left, and the curve as a tone on the right"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    songs.add_arguments(parser, DEFAULT_MELODY_MODEL)
    for flag, (name, content) in EXTRAS.items():
        parser.add_argument(f"--{flag}", action="store_true", help=f"also write {name}: {content}")


def run(arguments: argparse.Namespace) -> int:
    names = ("melody.csv", "notes.csv", *(name for flag, (name, _) in EXTRAS.items() if getattr(arguments, flag)))

    def task(folder: Path, device: str, threads: int | None) -> "Task":
        from hf_sep.runtimes.choice import open_melody_backend
        from hf_sep.tasks.melody.outputs import MelodyTask

        return MelodyTask(open_melody_backend(folder, device, threads, arguments.trust_remote_code), names)

    return songs.run(arguments, task)
