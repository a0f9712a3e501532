"""Plays the tracker modules, MIDI files and electronic music of Debian's games, which are full of synthesiser leads.

It needs pyfluidsynth, and an `ffmpeg` that was built with libopenmpt, as Debian's is.
"""

import argparse
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hf_sep import Separator
from hf_sep.audio import Audio
from hf_sep.audio.resample import resample
from scripts.training_audio import clips, music
from scripts.training_audio.clips import write_flac
from scripts.training_audio.instruments import SoundFont
from scripts.training_audio.render import GENERAL_FONTS
from scripts.training_audio.whole_tracks import RATE, write_ghost_pieces

MODULE_PACKAGES = (
    *("biniax2-data", "bugsquish", "circuslinux-data", "freedroid-data", "gemdropx", "gl-117-data", "ironseed-data"),
    *("madbomber-data", "njam-data", "open-invaders-data", "pachi-data", "pekka-kana-2-data", "pingus-data"),
    *("ri-li-data", "rockdodger", "tecnoballz-data"),
)
MIDI_PACKAGE = "openttd-openmsx"
ELECTRONIC_PACKAGES = (
    *("a7xpg-data", "gunroar-data", "mu-cade-data", "noiz2sa-data", "parsec47-data", "rrootage-data"),
    *("titanion-data", "torus-trooper-data", "tumiki-fighters-data"),
)
MODULE_SUFFIXES = (".it", ".mod", ".MOD", ".s3m", ".xm")
# Of each track, the last KEPT_SECONDS of its first PLAYED_SECONDS are kept. That skips the introduction.
PLAYED_SECONDS, KEPT_SECONDS, SHORTEST_SECONDS = 65, 45, 20
SAMPLED_VOICE = re.compile(rb"choir|vocal|voice", re.IGNORECASE)  # A module holds the names of its samples.
# These tracks are left out too. In the spectrograms of their ghost pieces, there may be a voice or a choir.
WITH_VOICES = {
    "gunroar-data": ["gr1"],
    "ironseed-data": ["DPAK", "SECTOR"],
    "madbomber-data": ["gluppobe"],
    "noiz2sa-data": ["stg5"],
    "pekka-kana-2-data": ["song01", "song02"],
}


def play_module(path: Path) -> Audio:
    command = ["ffmpeg", "-v", "error", "-i", str(path), "-t", str(PLAYED_SECONDS), "-ac", "2", "-ar", str(RATE)]
    samples = subprocess.run([*command, "-f", "f32le", "-"], check=True, stdout=subprocess.PIPE).stdout
    return np.frombuffer(samples, np.float32).reshape(-1, 2).T


def tracks(packages: Path) -> Iterator[tuple[str, str, Audio]]:
    """Each track's package, its name, and the start of its stereo audio."""
    for package in MODULE_PACKAGES:
        for path in sorted((packages / package).rglob("*")):
            if path.suffix in MODULE_SUFFIXES and not SAMPLED_VOICE.search(path.read_bytes()):
                yield package, path.stem, play_module(path)
    for package in ELECTRONIC_PACKAGES:
        for name, audio in music.tracks(packages / package, RATE):
            yield package, name, audio[:, : PLAYED_SECONDS * RATE]
    fonts = [SoundFont(next(packages.glob(f"*/usr/share/sounds/sf[23]/{name}"))) for name in GENERAL_FONTS]
    for number, path in enumerate(sorted((packages / MIDI_PACKAGE).rglob("*.mid"))):
        audio = fonts[number % len(fonts)].play_file(path, PLAYED_SECONDS)
        yield MIDI_PACKAGE, path.stem, resample(audio, clips.RATE, RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", type=Path, help="the folder that fetch_packages.sh filled")
    parser.add_argument("output", type=Path)
    parser.add_argument("--model", default="vocals-fast", help="the separator whose mistakes are collected")
    arguments = parser.parse_args()
    separator = Separator(arguments.model, threads=1)
    for package, name, played in tracks(arguments.packages):
        if name in WITH_VOICES.get(package, []) or played.shape[1] < SHORTEST_SECONDS * RATE:
            continue
        audio = played[:, -KEPT_SECONDS * RATE :]
        write_flac(arguments.output / "synth-music" / package / f"{name}.flac", audio, RATE)
        write_ghost_pieces(arguments.output / "synth-ghosts", f"{package}/{name}", audio, separator)


if __name__ == "__main__":
    main()
