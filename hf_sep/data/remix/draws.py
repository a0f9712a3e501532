"""Random numbers for a batch of examples, each of which depends only on the seed, the example and its own name."""

import zlib
from collections.abc import Sequence
from typing import Self

import numpy as np
import scipy.special
from numpy.typing import NDArray

Keys = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Values = NDArray[np.float64]

# These are SplitMix64's constants. numpy takes arrays as operands faster than scalars.
_STEP = np.array(0x9E3779B97F4A7C15, np.uint64)
_SHIFTS = [np.array(shift, np.uint64) for shift in (30, 27, 31)]
_FACTORS = [np.array(factor, np.uint64) for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)]


class Draws:
    """Random numbers for a batch. Every draw is a hash of its name, so a new effect leaves the other draws unchanged.

    Seeding a numpy generator for each example and effect would take longer than a GPU takes to mix.
    """

    def __init__(self, keys: Keys) -> None:
        self._keys = keys

    @classmethod
    def for_examples(cls, seed: int, indices: Sequence[int]) -> Self:
        """Return the draws of the examples with these numbers."""
        return cls(_hashed(_hashed(np.array([seed], np.uint64)) + np.asarray(indices, np.uint64)))

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, rows: NDArray[np.bool_ | np.intp]) -> Self:
        """Return the draws of some of the examples."""
        return type(self)(self._keys[rows])

    def named(self, name: str) -> Self:
        """Return an independent stream for the same examples."""
        return type(self)(_hashed(self._keys ^ np.uint64(zlib.crc32(name.encode()))))

    def uniform(self, name: str, low: float | Values = 0.0, high: float | Values = 1.0, count: int = 1) -> Values:
        """Draw (examples, count) values evenly between `low` and `high`."""
        bits = _hashed(np.add.outer(self.named(name)._keys, np.arange(count, dtype=np.uint64))) >> np.uint64(12)
        values: Values = low + np.subtract(high, low) * ((bits + 0.5) / 2.0**52)
        return values

    def normal(self, name: str, spread: float | Values = 1.0, count: int = 1) -> Values:
        """Draw (examples, count) normal values with a mean of 0 and a standard deviation of `spread`."""
        values: Values = scipy.special.ndtri(self.uniform(name, count=count)) * spread
        return values

    def happens(self, name: str, chance: float | Values) -> Flags:
        """Draw one flag for each example, which is true with the probability `chance`."""
        if isinstance(chance, int | float) and chance in (0, 1):
            return np.full(len(self), bool(chance))
        return np.less(self.uniform(name)[:, 0], chance)


def _hashed(keys: Keys) -> Keys:
    """Apply the output function of the SplitMix64 generator."""
    keys = keys + _STEP
    keys = (keys ^ keys >> _SHIFTS[0]) * _FACTORS[0]
    keys = (keys ^ keys >> _SHIFTS[1]) * _FACTORS[1]
    return keys ^ keys >> _SHIFTS[2]
