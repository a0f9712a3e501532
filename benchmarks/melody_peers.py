"""Write a peer's pitch curves for a corpus, so that `hf-sep evaluate --estimates` can score them.

The peers come from `pip install --no-deps essentia swift-f0`.
"""

import argparse
from pathlib import Path

import numpy as np
import soxr

from hf_sep import Separator
from hf_sep.audio import Audio
from hf_sep.data.corpora import default_split, load_corpus
from hf_sep.data.schema import read_clip

MELODIA_RATE, MELODIA_HOP = 44100, 128


def melodia(mono: Audio, rate: int) -> np.ndarray:
    """Return rows of seconds and Hz from Essentia's Melodia, with the settings that its documentation recommends."""
    from essentia.standard import EqualLoudness, PredominantPitchMelodia

    levelled = EqualLoudness()(soxr.resample(mono, rate, MELODIA_RATE))
    hertz, _ = PredominantPitchMelodia(frameSize=2048, hopSize=MELODIA_HOP)(levelled)
    return np.column_stack([np.arange(len(hertz)) * MELODIA_HOP / MELODIA_RATE, hertz])


def swift_f0(mono: Audio, rate: int) -> np.ndarray:
    """Return rows of seconds and Hz. The pitch is negative where SwiftF0's confidence is below one half."""
    from swift_f0 import SwiftF0

    found = SwiftF0(spin=False).detect(mono, rate)
    return np.column_stack([found.timestamps, np.copysign(found.pitch_hz, found.confidence - 0.5)])


PEERS = {"melodia": melodia, "swift-f0": swift_f0}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("data", help="a corpus with annotated melodies")
    parser.add_argument("output", type=Path, help="the folder for the curves")
    parser.add_argument("--after", metavar="MODEL", help="give the peer the vocals that this separator finds")
    parser.add_argument("--vocal-db", type=float, help="remix each clip as `hf-sep evaluate` does with this option")
    arguments = parser.parse_args()
    corpus = load_corpus(arguments.data, annotations=True)
    separator = Separator(arguments.after) if arguments.after else None
    for clip in map(read_clip, corpus[default_split(corpus)]):
        audio = (clip if arguments.vocal_db is None else clip.remixed(arguments.vocal_db)).both_stems().sum(axis=0)
        if separator:
            audio = separator(audio, clip.rate)["vocals"]
        path = arguments.output / f"{clip.name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, PEERS[arguments.peer](audio.mean(axis=0), clip.rate), "%.6f", ",")


if __name__ == "__main__":
    main()
