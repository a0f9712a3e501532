"""Cuts out the stretches of Debian's game music in which a melody model takes an instrument for a singer.

Such stretches are rare, and the screening in `music` leaves many of them out, so they get a source of their own.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hf_sep import MelodyExtractor
from hf_sep.audio import Audio
from scripts.training_audio.clips import RATE, write_opus
from scripts.training_audio.music import BITRATE, FOLDERS, tracks

PIECE_SECONDS = 5
LEAST_SUNG_SECONDS = 0.4
MOST_PIECES = 6  # No single track is to outweigh the others.
# These tracks are left out, since their spectrograms show what may be speech, a singer or a choir.
WITH_VOICES = {
    "drascula-music": ["track1", "track23", "track31"],
    "nexuiz-music": ["brainsukker", "digital-pursuit", "neuronal-diving", "northern-lights"],
    "supertuxkart-data": ["sara_airport_pa", "static-radio"],
    "wesnoth-1.16-music": ["battle", "battle-epic", "elvish-theme", "nunc_dimittis"],
}


def rival_pieces(audio: Audio, extractor: MelodyExtractor) -> Iterator[Audio]:
    """The pieces of a track in which the model hears the most singing."""
    count = audio.shape[1] // (PIECE_SECONDS * RATE)
    pieces = np.split(audio[:, : count * PIECE_SECONDS * RATE], count, axis=1)
    melody = extractor(audio, RATE)
    edges = np.arange(count + 1) * PIECE_SECONDS
    sung_seconds = np.histogram(melody.times[melody.frequencies > 0], edges)[0] * melody.times[1]
    for place in np.argsort(-sung_seconds, kind="stable")[:MOST_PIECES]:
        if sung_seconds[place] >= LEAST_SUNG_SECONDS:
            yield pieces[place]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", type=Path, help="the folder that fetch_packages.sh filled")
    parser.add_argument("output", type=Path)
    parser.add_argument("--model", default="melody-fast", help="the melody model whose mistakes are collected")
    arguments = parser.parse_args()
    extractor = MelodyExtractor(arguments.model, threads=1)
    for package in [*FOLDERS["game-bands"], *FOLDERS["game-scores"]]:
        for name, audio in tracks(arguments.packages / package):
            if name in WITH_VOICES.get(package, []):
                continue
            for number, piece in enumerate(rival_pieces(audio, extractor), 1):
                write_opus(arguments.output / "game-rivals" / package / f"{name}-{number}.opus", piece, BITRATE)


if __name__ == "__main__":
    main()
