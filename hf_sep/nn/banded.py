"""Products with a fixed matrix that is zero away from a band."""

import numpy as np
import torch
from torch import Tensor


class BandedMatrix:
    """Its columns in `blocks`, each without the rows that are all zero there.

    Holds numpy arrays rather than buffers, which `from_pretrained` would leave uninitialised.
    """

    def __init__(self, matrix: np.ndarray, blocks: int = 1) -> None:
        self._blocks = []
        for columns in np.array_split(matrix, blocks, axis=1):
            used = np.flatnonzero(columns.any(axis=1)).tolist() or [0]
            rows = slice(used[0], used[-1] + 1)
            self._blocks.append((rows, np.ascontiguousarray(columns[rows], np.float32)))

    def __call__(self, values: Tensor) -> Tensor:
        """`values @ matrix`."""
        products = [values[..., rows] @ torch.from_numpy(block).to(values.device) for rows, block in self._blocks]
        return products[0] if len(products) == 1 else torch.cat(products, -1)
