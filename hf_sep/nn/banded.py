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
        self._on_device: dict[torch.device, list[tuple[slice, Tensor]]] = {}

    def __call__(self, values: Tensor) -> Tensor:
        """`values @ matrix`."""
        if values.device not in self._on_device:
            with torch.inference_mode(False):  # Training may use the same tensors later.
                self._on_device[values.device] = [
                    (rows, torch.from_numpy(block).to(values.device)) for rows, block in self._blocks
                ]
        products = [values[..., rows] @ block for rows, block in self._on_device[values.device]]
        return products[0] if len(products) == 1 else torch.cat(products, -1)
