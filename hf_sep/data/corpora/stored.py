"""Opens corpora that are stored as `datasets` datasets, on disk or on the Hub."""

from collections.abc import Sequence
from pathlib import Path

import datasets
from huggingface_hub.errors import HFValidationError
from huggingface_hub.utils import validate_repo_id

from hf_sep.data.corpora.stem_folders import SPLIT_FOLDERS, UNSPLIT
from hf_sep.data.melody_columns import FEATURES as MELODY_COLUMNS
from hf_sep.data.melody_columns import has_melodies
from hf_sep.data.schema import (
    FORMAT_VERSION,
    KARAOKE,
    MIXTURE,
    STEM_ALIASES,
    VERSION_COLUMN,
    as_audio,
    audio_columns,
)
from hf_sep.data.stems import holds_any
from hf_sep.errors import DataError, cause


def holds_dataset(folder: Path) -> bool:
    """Return whether a folder holds Parquet files or a saved dataset."""
    return _saved_to_disk(folder) or any(folder.glob("*.parquet")) or any(folder.glob("data/*.parquet"))


def load_from_folder(folder: Path, annotations: bool, stems: Sequence[str]) -> datasets.DatasetDict:
    """Open a dataset on disk, and bring its splits into our schema."""
    try:
        loaded = datasets.load_from_disk(folder) if _saved_to_disk(folder) else datasets.load_dataset(str(folder))
    except Exception as error:  # datasets and pyarrow have no common class for a damaged file.
        raise DataError(f"{folder}: cannot be read as a dataset ({cause(error)})") from error
    return _conform_splits(loaded, str(folder), annotations, stems)


def load_from_hub(repo_id: str, annotations: bool, stems: Sequence[str]) -> datasets.DatasetDict:
    """Download a dataset from the Hub, and bring its splits into our schema."""
    try:
        validate_repo_id(repo_id)
    except HFValidationError:
        raise DataError(f"{repo_id}: no such folder") from None
    if "/" not in repo_id:
        raise DataError(f"{repo_id}: no such folder")
    try:
        loaded = datasets.load_dataset(repo_id)
    except Exception as error:
        raise DataError(f"{repo_id}: no such folder, and not a dataset on the Hub ({cause(error)})") from error
    return _conform_splits(loaded, repo_id, annotations, stems)


def _saved_to_disk(folder: Path) -> bool:
    return (folder / "dataset_dict.json").is_file() or (folder / "dataset_info.json").is_file()


def _conform_splits(
    loaded: datasets.Dataset | datasets.DatasetDict, source: str, annotations: bool, stems: Sequence[str]
) -> datasets.DatasetDict:
    splits = loaded if isinstance(loaded, datasets.DatasetDict) else {UNSPLIT: loaded}
    corpus = {
        SPLIT_FOLDERS.get(name, str(name)): conform(split, source, annotations, stems)
        for name, split in splits.items()
        if len(split)
    }
    if not corpus:
        raise DataError(f"{source}: the dataset is empty")
    return datasets.DatasetDict(corpus)


def conform(dataset: datasets.Dataset, source: str, annotations: bool, stems: Sequence[str]) -> datasets.Dataset:
    """Bring one split into our schema. It keeps only the names, the audio, and any melodies that are asked for."""
    if VERSION_COLUMN in dataset.column_names and max(dataset[VERSION_COLUMN]) > FORMAT_VERSION:
        raise DataError(f"{source}: was prepared by a newer hf_sep; upgrade to read it")
    for alias, stem in STEM_ALIASES.items():
        if alias in audio_columns(dataset) and stem not in dataset.column_names:
            dataset = dataset.rename_column(alias, stem)
    columns = audio_columns(dataset)
    annotations &= has_melodies(dataset)
    if not holds_any(columns, [*stems, KARAOKE, *[MIXTURE] * annotations]):
        found = ", ".join(dataset.features)
        raise DataError(f"{source}: needs an Audio column named {stems[0]}; its columns are {found}")
    dataset = as_audio(dataset, columns)
    columns += [column for column in MELODY_COLUMNS if annotations and column in dataset.column_names]
    names = list(dataset["name"]) if "name" in dataset.column_names else []
    if all(isinstance(name, str) for name in names) and len(set(names)) == len(dataset):
        return dataset.select_columns(["name", *columns])
    return dataset.select_columns(columns).add_column("name", [f"row-{index}" for index in range(len(dataset))])
