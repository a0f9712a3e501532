"""Finds the clips of DSD100, and sets aside MUSDB18's standard validation songs, which both corpora hold."""

import re
from pathlib import Path

from hf_sep.data.corpora.stem_folders import clip_folders
from hf_sep.data.schema import ClipFiles

VALIDATION_SONGS = (
    "ANiMAL - Rockshow",
    "Actions - One Minute Smile",
    "Alexander Ross - Goodbye Bolero",
    "Clara Berry And Wooldog - Waltz For My Victims",
    "Fergessen - Nos Palpitants",
    "James May - On The Line",
    "Johnny Lokke - Promises & Lies",
    "Leaf - Summerghost",
    "Meaxic - Take A Step",
    "Patrick Talbot - A Reason To Leave",
    "Skelpolu - Human Mistakes",
    "Traffic Experiment - Sirens",
    "Triviul - Angelsaint",
    "Young Griffo - Pennies",
)
_DSD100_NUMBER = re.compile(r"^\d{3} - ")


def with_validation(splits: dict[str, ClipFiles]) -> dict[str, ClipFiles]:
    """Move the listed songs out of `train`, unless the corpus has a validation split of its own."""
    if "validation" in splits or "train" not in splits:
        return splits
    train = dict(splits["train"])
    validation = {name: train.pop(name) for name in list(train) if _DSD100_NUMBER.sub("", name) in VALIDATION_SONGS}
    return {**splits, "train": train, "validation": validation}


def find_dsd100(root: Path) -> dict[str, ClipFiles]:
    """Return the songs in `Sources/Dev` and `Sources/Test` by split. Each is a folder of four stems."""
    folders = {"train": root / "Sources" / "Dev", "test": root / "Sources" / "Test"}
    splits = {split: clip_folders(folder) for split, folder in folders.items() if folder.is_dir()}
    # MUSDB18 took over these songs, so its validation list serves here too.
    return with_validation(splits)
