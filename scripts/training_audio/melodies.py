"""Lays out the songs whose pitch or notes were labelled by people, as the recipe melody-fast-2 reads them."""

import argparse
import shutil
from pathlib import Path

import numpy as np

from hf_sep import MelodyExtractor, Separator
from hf_sep.audio.pitch import Curve
from hf_sep.data.annotations import read_annotation
from scripts.training_audio.clips import write_opus
from scripts.training_audio.separated_songs import separate_songs

BITRATE = 128_000
REACH = 0.07  # A charted onset moves to one that is heard within this many seconds.
FAINTEST_ONSET = 0.05


def join_pitch_labels(data: Path, output: Path) -> None:
    """Copy the voices of which MedleyDB has labelled some, and put each pitch curve beside its audio."""
    labels = data / "medleydb-pitch"
    for voices, name in [("solo-singing/medleydb", "labelled-voices"), ("songs/train", "labelled-songs")]:
        shutil.copytree(data / voices, output / name, copy_function=shutil.copyfile)
        for curve in (labels / voices).glob("*.txt"):
            clip = output / name / curve.stem
            shutil.copyfile(curve, clip / "pitch.txt" if clip.is_dir() else clip.with_name(curve.name))


def heard_onsets(charted: Curve, heard: Curve) -> Curve:
    """Move a chart's onsets off its beat grid: all by their usual delay, and then each to a heard one nearby."""

    def delays(times: Curve) -> Curve:
        return np.asarray(heard[abs(heard - times[:, None]).argmin(axis=1)] - times)

    shifted = charted + np.median(delays(charted))
    return np.where(abs(rest := delays(shifted)) < REACH, shifted + rest, shifted)


def split_charted_songs(data: Path, output: Path) -> None:
    """Separate each charted song with our own model, so that the remixer can treat its voice as any other."""
    extractor = MelodyExtractor()
    for path, stems, rate in separate_songs(data, Separator()):
        clip, chart = output / path.stem, path.with_suffix(".notes.csv")
        for stem, audio in stems.items():
            write_opus(clip / f"{stem}.opus", audio, BITRATE, rate)
        melody, notes = extractor(stems["vocals"], rate), read_annotation(chart).notes
        assert notes is not None
        strength = melody.onset_strength
        is_peak = (strength > FAINTEST_ONSET) & (strength > np.roll(strength, 1)) & (strength >= np.roll(strength, -1))
        notes[:, :2] += (heard_onsets(notes[:, 0], melody.times[is_peak]) - notes[:, 0])[:, None]
        np.savetxt(clip / "notes.csv", notes, "%.3f", ",", header="start,end,midi", comments="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sources on melody-fast's card")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    join_pitch_labels(arguments.data, arguments.output)
    split_charted_songs(arguments.data, arguments.output / "charted-stems")


if __name__ == "__main__":
    main()
