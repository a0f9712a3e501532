import itertools

import numpy as np
import pytest

from hf_sep.melody.decoding import LEAP_COST, likeliest_path


@pytest.mark.parametrize("seed", range(8))
def test_no_path_is_likelier(seed):
    evidence, cost_per_bin = np.random.default_rng(seed).normal(0, 4, (4, 7)).astype(np.float32), 1.5

    def likelihood(path):
        return evidence[range(4), path].sum() - np.minimum(LEAP_COST, cost_per_bin * abs(np.diff(path))).sum()

    best = max(itertools.product(range(7), repeat=4), key=likelihood)
    assert tuple(likeliest_path(evidence, cost_per_bin)) == best
