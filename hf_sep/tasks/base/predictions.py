"""Reads the predictions that `Trainer` hands to a `compute_metrics` function."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def predicted_clips(evaluation: Any) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray]]:
    """Yield each clip's outputs and its labels, whether or not `Trainer` has joined its batches into one."""
    outputs, labels = evaluation.predictions, evaluation.label_ids
    batches = zip(outputs, labels, strict=True) if isinstance(labels, list) else [(outputs, labels)]
    for found, wanted in batches:
        parts = found if isinstance(found, tuple | list) else (found,)
        yield from zip(zip(*parts, strict=True), wanted, strict=True)
