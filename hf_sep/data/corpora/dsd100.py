"""DSD100: `Sources/Dev` and `Sources/Test`, each with a folder of four stems a song."""

from pathlib import Path

from hf_sep.data.corpora import musdb
from hf_sep.data.corpora.stem_folders import clip_folders
from hf_sep.data.schema import ClipFiles


def find(root: Path) -> dict[str, ClipFiles]:
    folders = {"train": root / "Sources" / "Dev", "test": root / "Sources" / "Test"}
    splits = {split: clip_folders(folder) for split, folder in folders.items() if folder.is_dir()}
    # MUSDB18 took over these songs, so its validation list serves here too.
    return musdb.with_validation(splits)
