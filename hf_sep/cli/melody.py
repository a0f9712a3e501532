"""Find the sung melody of songs: a pitch curve and notes."""

import argparse
import functools

from hf_sep.catalog import DEFAULT_MELODY_MODEL
from hf_sep.cli import songs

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
    from hf_sep.backends.choice import open_melody_backend
    from hf_sep.batch.melody_files import write_melody
    from hf_sep.model_folder import find_model

    inputs = songs.find_inputs(arguments)
    backend = open_melody_backend(
        find_model(arguments.model), arguments.device, arguments.threads, arguments.trust_remote_code
    )
    names = ["melody.csv", "notes.csv", *(name for flag, (name, _) in EXTRAS.items() if getattr(arguments, flag))]
    return songs.run_on_each(inputs, arguments.output, names, functools.partial(write_melody, backend))
