"""Separates the charted training songs with two of our models, so that songs without stems can be trained on."""

import argparse
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import soundfile

from hf_sep import Separator, read_audio
from hf_sep.audio import Audio

Stems = Mapping[str, Audio]

BEST_SHARE = 0.65  # The better model has this weight in the mean.
HEADROOM = 0.5  # A stem can peak above its song. Both get this gain, which keeps their balance.


def separate_songs(data: Path, separate: Callable[[Audio, int], Stems]) -> Iterator[tuple[Path, Stems, int]]:
    """Yield the path, the stems and the sample rate of each charted training song."""
    if not (paths := sorted(data.glob("charted-songs/train/*.opus"))):
        raise SystemExit(f"{data}: has no songs in charted-songs/train")
    for path in paths:
        song, rate = read_audio(path)  # libsndfile refuses some of these files.
        yield path, separate(song, rate), rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds charted-songs")
    parser.add_argument("output", type=Path)
    parser.add_argument("--fast", default="vocals-fast", help="the separator with the smaller weight in the mean")
    parser.add_argument("--best", default="vocals-best", help="the separator with the larger weight")
    arguments = parser.parse_args()
    fast, best = (Separator(model, threads=1) for model in (arguments.fast, arguments.best))

    def mean_of_both(song: Audio, rate: int) -> Stems:
        vocals = (1 - BEST_SHARE) * fast(song, rate)["vocals"] + BEST_SHARE * best(song, rate)["vocals"]
        return {"vocals": vocals, "accompaniment": song - vocals}

    for path, stems, rate in separate_songs(arguments.data, mean_of_both):
        clip = arguments.output / "separated-songs/train" / path.stem
        clip.mkdir(parents=True, exist_ok=True)
        for stem, audio in stems.items():
            soundfile.write(clip / f"{stem}.flac", HEADROOM * audio.T, rate)


if __name__ == "__main__":
    main()
