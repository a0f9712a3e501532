"""Copies the training clips with stems, without those whose accompaniment holds singing.

Karaoke tracks often keep their backing vocals. As an accompaniment, they teach a separator to leave harmonies behind.
"""

import argparse
import shutil
from pathlib import Path

from hf_sep import Separator
from scripts.training_audio.clips import read
from scripts.training_audio.music import vocal_share

RATE = 44100
SPLITS = ("mir-1k/train", "songs/train", "songs/train-24k")
SUNG_SHARE = 0.04  # A clip is left out if the separator calls more of its accompaniment's energy than this a voice.
KNOWN_TO_HOLD_SINGING = ("potassium",)  # A separator that was trained on this clip no longer hears it.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds mir-1k and songs")
    parser.add_argument("output", type=Path)
    parser.add_argument("--model", default="vocals-fast", help="the separator that screens")
    arguments = parser.parse_args()
    separator = Separator(arguments.model, threads=1)
    for split in SPLITS:
        for path in sorted((arguments.data / split).glob("*/accompaniment.*")):
            clip, share = path.parent, vocal_share(separator, read(path, RATE), RATE)
            if share > SUNG_SHARE or clip.name in KNOWN_TO_HOLD_SINGING:
                print(
                    f"Left out {split}/{clip.name}: {share:.0%} of its accompaniment is taken for a voice", flush=True
                )
            else:
                shutil.copytree(clip, arguments.output / "screened" / split / clip.name, copy_function=shutil.copyfile)


if __name__ == "__main__":
    main()
