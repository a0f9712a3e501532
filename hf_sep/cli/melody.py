"""Find the sung melody of songs: a pitch curve and notes."""

import argparse

from hf_sep.cli import songs
from hf_sep.registry.catalog import DEFAULT_MELODY_MODEL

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
    from hf_sep.tasks.melody.api import MelodyExtractor
    from hf_sep.tasks.melody.outputs import MelodyFiles

    return songs.run(arguments, MelodyExtractor, MelodyFiles(**{flag: getattr(arguments, flag) for flag in EXTRAS}))
