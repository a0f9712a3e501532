import itertools

import numpy as np
import pytest

from hf_sep.tasks.melody.decoding import LEAP_COST, FrameScores, viterbi, voicing_at


@pytest.mark.parametrize("seed", range(8))
def test_no_path_is_likelier(seed):
    evidence, cost_per_bin = np.random.default_rng(seed).normal(0, 4, (4, 7)).astype(np.float32), 1.5

    def likelihood(path):
        return evidence[range(4), path].sum() - np.minimum(LEAP_COST, cost_per_bin * abs(np.diff(path))).sum()

    best = max(itertools.product(range(7), repeat=4), key=likelihood)
    assert tuple(viterbi(evidence, cost_per_bin)) == best


@pytest.mark.parametrize(("place", "share"), [(2, 0.6), (2.5, 0.55), (7, 0.4), (10, 0)])
def test_the_odds_of_a_voice_count_only_pitches_within_50_cents(place, share):
    chances = np.array([[0, 0.1, 0.3, 0.2, 0, 0, 0, 0.4, 0, 0, 0]], np.float32)
    scores = FrameScores(np.log(chances + 1e-12) + 5, np.log([3]), np.zeros(1))
    assert np.exp(voicing_at(scores, np.array([place]), 3)) == pytest.approx(3 * share, abs=1e-5)
