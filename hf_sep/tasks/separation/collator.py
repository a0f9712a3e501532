"""Turns the rows of a corpus into a separator's batch."""

from typing import Any

import numpy as np

from hf_sep.data.schema import Row
from hf_sep.data.stems import read_stems
from hf_sep.tasks.base.collator import ClipCollator


class SeparationCollator(ClipCollator):
    """A `data_collator` for separators. A clip's labels are the stems that the model names, and its input is their sum.

    Args:
        model: The model that the batches are for.
        max_seconds: Longer clips are cut to this length.
        pad_to_max: Pad every batch to `max_seconds`, as `Trainer` needs to gather results from several processes.
    """

    def _example(self, row: Row) -> dict[str, Any]:
        clip = read_stems(row, self._config.stems)
        stems = np.stack([self._prepared(stem, clip.rate) for stem in clip.all_stems()])
        return {"input_values": stems.sum(axis=0), "labels": stems}
