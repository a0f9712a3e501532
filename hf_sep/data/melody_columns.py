"""Stores clips' melodies in the columns of a dataset, and reads them back."""

from collections.abc import Mapping, Sequence
from typing import Any

import datasets
import numpy as np

from hf_sep.data.annotations import Annotation
from hf_sep.errors import DataError

TIMES, HERTZ, NOTES = "pitch_times", "pitch_hz", "notes"
_NUMBERS = datasets.List(datasets.Value("float64"))
FEATURES = {TIMES: _NUMBERS, HERTZ: _NUMBERS, NOTES: datasets.List(_NUMBERS)}


def has_melodies(dataset: datasets.Dataset) -> bool:
    """Return whether a dataset has the columns of a pitch curve."""
    return {TIMES, HERTZ} <= set(dataset.column_names)


def melody_cells(annotation: Annotation) -> dict[str, Any]:
    """Return an annotation as the cells of one row."""
    notes = None if annotation.notes is None else annotation.notes.tolist()
    return {TIMES: annotation.times.tolist(), HERTZ: annotation.frequencies.tolist(), NOTES: notes}


def with_melodies(dataset: datasets.Dataset, annotations: Sequence[Annotation]) -> datasets.Dataset:
    """Return the dataset with an annotation for each row, or as it is if all of those are empty."""
    if not any(len(annotation.times) or annotation.notes is not None for annotation in annotations):
        return dataset
    melodies = datasets.Dataset.from_list(list(map(melody_cells, annotations)), features=datasets.Features(FEATURES))
    others = dataset.select_columns([column for column in dataset.column_names if column not in FEATURES])
    return datasets.concatenate_datasets([others, melodies], axis=1)


def annotation_of(row: Mapping[str, Any]) -> Annotation:
    """Read and check the annotation in a row. It is empty if the row has none."""
    try:
        times, hertz = (np.array(row.get(column) or [], float) for column in (TIMES, HERTZ))
        notes = None if row.get(NOTES) is None else np.array(row[NOTES], float).reshape(len(row[NOTES]), 3)
    except (TypeError, ValueError) as error:
        raise DataError(f"{row['name']}: {TIMES}, {HERTZ} and {NOTES} must hold lists of numbers") from error
    if times.ndim != 1 or times.shape != hertz.shape or not (np.diff(times) > 0).all():
        raise DataError(f"{row['name']}: {TIMES} must rise, and have one value for each of {HERTZ}")
    return Annotation(times, np.nan_to_num(hertz), notes)


def annotations_of(dataset: datasets.Dataset) -> list[Annotation]:
    """Return every row's annotation, without reading the audio."""
    columns = [column for column in ("name", *FEATURES) if column in dataset.column_names]
    return [annotation_of(row) for row in dataset.select_columns(columns)]
