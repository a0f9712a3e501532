"""Write Melodia's pitch curves for a corpus, so that `hf-sep evaluate --estimates` can score them.

It runs Essentia's implementation with the settings that its documentation recommends: `pip install essentia`.
"""

import argparse
from pathlib import Path

import numpy as np
import soxr
from essentia.standard import EqualLoudness, PredominantPitchMelodia

from hf_sep.data.corpora import default_split, load_corpus
from hf_sep.data.schema import read_clip

RATE, HOP = 44100, 128


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="a corpus with annotated melodies")
    parser.add_argument("output", type=Path, help="the folder for the curves")
    parser.add_argument("--vocal-db", type=float, help="remix each clip as `hf-sep evaluate` does with this option")
    arguments = parser.parse_args()
    corpus = load_corpus(arguments.data, annotations=True)
    for clip in map(read_clip, corpus[default_split(corpus)]):
        stems = (clip if arguments.vocal_db is None else clip.remixed(arguments.vocal_db)).both_stems()
        mono = soxr.resample(stems.sum(axis=0).mean(axis=0), clip.rate, RATE)
        hertz, _ = PredominantPitchMelodia(frameSize=2048, hopSize=HOP)(EqualLoudness()(mono))
        path = arguments.output / f"{clip.name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, np.column_stack([np.arange(len(hertz)) * HOP / RATE, hertz]), "%.6f", ",")


if __name__ == "__main__":
    main()
