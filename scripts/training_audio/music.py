"""Cuts the music of Debian's games into pieces: backings to train on, and instrumentals that are held out."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from hf_sep import Separator
from hf_sep.audio import Audio
from hf_sep.audio.channels import with_channels
from scripts.training_audio.clips import RATE, read, write_opus

# For each folder that is written, its packages, and how many pieces a track of three minutes gives.
FOLDERS: dict[str, dict[str, float]] = {
    "game-bands": {
        "fretsonfire-songs-muldjord": 8,
        "fretsonfire-songs-sectoid": 8,
        "nexuiz-music": 4,
        "supertuxkart-data": 4,
        "xmoto-data": 5,
        "drascula-music": 3,
    },
    "game-scores": {
        "hyperrogue-music": 2,
        "planetblupi-music-ogg": 2,
        "singularity-music": 2,
        "wesnoth-1.16-music": 2,
    },
    "game-instrumentals/validation": {"extremetuxracer-data": 2, "hedgewars-data": 1},
    "game-instrumentals/test": {"asc-music": 2, "frozen-bubble-data": 3, "supertux-data": 2.2},
}
PIECE_SECONDS = 20
SHORTEST_TRACK_SECONDS = 40  # Shorter files are sound effects and jingles.
BITRATE, TEST_BITRATE = 60_000, 160_000
SUNG_SHARE = 0.15  # A track is not trained on if the separator calls more of a piece's energy than this a voice.


def tracks(package: Path, rate: int = RATE) -> Iterator[tuple[str, Audio]]:
    """Each track's name and stereo audio. Frets on Fire keeps a song's guitar apart, and it is put back."""
    for path in sorted(path for suffix in ("ogg", "mp3", "opus") for path in package.rglob(f"*.{suffix}")):
        if path.is_symlink() or path.stem == "guitar" or soundfile.info(path).duration < SHORTEST_TRACK_SECONDS:
            continue
        audio, guitar = with_channels(read(path, rate), 2), path.with_stem("guitar")
        if guitar.is_file():
            added = read(guitar, rate)[:, : audio.shape[1]]
            audio[:, : added.shape[1]] += added
        yield path.parent.name if guitar.is_file() else path.stem, audio


def pieces(audio: Audio, per_three_minutes: float) -> Iterator[Audio]:
    """Evenly spaced pieces. Their number grows with the root of the length, since long tracks repeat themselves."""
    seconds, length = audio.shape[1] / RATE, PIECE_SECONDS * RATE
    count = min(int(seconds // PIECE_SECONDS), max(1, round(per_three_minutes * math.sqrt(seconds / 180))))
    for part in np.array_split(audio, count, axis=1):
        start = (part.shape[1] - length) // 2
        yield part[:, start : start + length]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", type=Path, help="the folder that fetch_packages.sh filled")
    parser.add_argument("output", type=Path)
    parser.add_argument("--screen-with", default="vocals-fast", metavar="MODEL", help="the separator that screens")
    arguments = parser.parse_args()
    separator = Separator(arguments.screen_with, threads=1)
    for folder, packages in FOLDERS.items():
        # Held-out music is not screened: that would remove the very pieces on which a separator errs.
        held_out = "/" in folder
        for package, per_three_minutes in packages.items():
            for name, audio in tracks(arguments.packages / package):
                cut = list(pieces(audio, per_three_minutes))
                if not held_out and (share := max(vocal_share(separator, piece) for piece in cut)) > SUNG_SHARE:
                    print(f"Left out {package}/{name}: {share:.0%} of one piece may be a voice", flush=True)
                    continue
                for number, piece in enumerate(cut, 1):
                    path = arguments.output / folder / package / f"{name}-{number}.opus"
                    if held_out:
                        bitrate = TEST_BITRATE if folder.endswith("test") else BITRATE
                        write_opus(path.with_suffix("") / "accompaniment.opus", piece, bitrate)
                    else:
                        write_opus(path, piece, BITRATE)


def vocal_share(separator: Separator, piece: Audio, rate: int = RATE) -> float:
    """The share of a piece's energy that the separator calls a voice."""
    return float(np.square(separator(piece, rate)["vocals"]).sum() / (np.square(piece).sum() + 1e-9))


if __name__ == "__main__":
    main()
