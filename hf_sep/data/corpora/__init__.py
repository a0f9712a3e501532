"""Finds out what kind of corpus a folder or a Hub id holds, and opens it through `datasets`."""

import os
from pathlib import Path

import datasets

from hf_sep.data.corpora import karaoke, musdb, stem_folders, stored
from hf_sep.data.corpora.annotations import AnnotationFinder
from hf_sep.data.melody_columns import with_melodies
from hf_sep.data.schema import dataset_from_files
from hf_sep.errors import DataError

UNSPLIT = stem_folders.UNSPLIT


def load_corpus(
    source: str | os.PathLike[str], loose_files_are: str | None = None, annotations: bool = False
) -> dict[str, datasets.Dataset]:
    """A corpus's splits by name; one with no splits has the single split `UNSPLIT`.

    With `loose_files_are`, every audio file below the folder is a clip of that one stem. With `annotations`, clips
    come with their annotations, and annotated songs without stems count too.
    """
    folder = Path(source)
    if not folder.exists():
        return stored.load_from_hub(os.fspath(source), annotations)
    if not folder.is_dir():
        raise DataError(f"{folder}: is a file; give the corpus's folder")
    if stored.holds_dataset(folder):
        return stored.load_from_folder(folder, annotations)
    if loose_files_are:
        splits = stem_folders.find_loose_files(folder, loose_files_are)
    else:
        splits = karaoke.find(folder) or musdb.find_dsd100(folder) or musdb.with_validation(stem_folders.find(folder))
    finder, loose = AnnotationFinder(folder) if annotations else None, bool(loose_files_are)
    if finder and not any(splits.values()):
        splits, loose = finder.annotated_songs(), True
    corpus = {split: dataset_from_files(clips) for split, clips in splits.items() if clips}
    if not corpus:
        wanted = "audio files" if loose_files_are else "clips: each needs a folder with vocals.wav and the other stems"
        songs = ", or a file such as song.csv beside song.wav" if annotations and not loose_files_are else ""
        raise DataError(f"{folder}: holds no {wanted}{songs}")
    if finder:
        for split, clips in corpus.items():
            corpus[split] = with_melodies(clips, [finder.read(files, loose) for files in splits[split].values()])
    return corpus


def default_split(corpus: dict[str, datasets.Dataset]) -> str:
    return next(iter(corpus)) if len(corpus) == 1 else "test"


def pick_split(corpus: dict[str, datasets.Dataset], split: str, source: object) -> datasets.Dataset:
    if split not in corpus:
        raise DataError(f"{source}: has no {split} split, only {', '.join(corpus)}")
    return corpus[split]
