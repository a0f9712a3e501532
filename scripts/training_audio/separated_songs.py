"""Separates the charted training songs with two of our models, so that songs without stems can be trained on.

The models err in different places, so the mean of their stems is a better label than either gives alone.
"""

import argparse
from pathlib import Path

import soundfile

from hf_sep import Separator, read_audio

BEST_SHARE = 0.65  # The better model has this weight in the mean.
HEADROOM = 0.5  # A stem can peak above its song. Both get this gain, which keeps their balance.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds charted-songs")
    parser.add_argument("output", type=Path)
    parser.add_argument("--fast", default="vocals-fast", help="the separator with the smaller weight in the mean")
    parser.add_argument("--best", default="vocals-best", help="the separator with the larger weight")
    arguments = parser.parse_args()
    if not (songs := sorted(arguments.data.glob("charted-songs/train/*.opus"))):
        parser.error(f"{arguments.data}: has no songs in charted-songs/train")
    fast, best = (Separator(model, threads=1) for model in (arguments.fast, arguments.best))
    for path in songs:
        song, rate = read_audio(path)
        vocals = (1 - BEST_SHARE) * fast(song, rate)["vocals"] + BEST_SHARE * best(song, rate)["vocals"]
        clip = arguments.output / "separated-songs/train" / path.stem
        clip.mkdir(parents=True, exist_ok=True)
        for stem, audio in [("vocals", vocals), ("accompaniment", song - vocals)]:
            soundfile.write(clip / f"{stem}.flac", HEADROOM * audio.T, rate)


if __name__ == "__main__":
    main()
