import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hf_sep.audio.encode import quantise_stems
from hf_sep.audio.resample import resample, resample_blocks
from tests.support.signals import noise, snr, tone


def test_resampling_keeps_a_tone_in_place():
    assert snr(tone(440, 44100)[None, 500:-500], resample(tone(440, 16000)[None], 16000, 44100)[:, 500:-500]) > 80


def test_resampling_does_not_depend_on_the_blocks():
    audio = noise(2, 3, 9000)
    blocks = resample_blocks(np.array_split(audio, [1, 700, 5000], axis=-1), 48000, 44100)
    np.testing.assert_array_equal(np.concatenate(list(blocks), axis=-1), resample(audio, 48000, 44100))


@given(st.sampled_from([16, 24]), st.integers(2, 4), st.floats(0.01, 2))
def test_quantised_stems_fit_and_add_up(depth, count, level):
    scale = 2 ** (depth - 1)
    mixture = np.clip(np.rint(noise(1, 2, 500, level=1) * scale), -scale, scale - 1) / scale
    leading = noise(count - 1, 2, 500, seed=1, level=level)
    stems = quantise_stems(np.concatenate([leading, mixture - leading.sum(axis=0)]), depth)
    assert -scale <= stems.min() <= stems.max() < scale
    np.testing.assert_array_equal(stems, np.rint(stems))
    # At 24 bits, a step is as small as the rounding of the float stems.
    assert abs(stems.sum(axis=0) / scale - mixture[0]).max() <= (0 if depth == 16 else 2e-6)


@pytest.mark.parametrize(
    ("stems", "expected"),
    [([0.5, 0.25], [16384, 8192]), ([1.25, -0.5], [32767, -8191]), ([0.5, -1.25], [8192, -32768])],
)
def test_only_the_overshoot_moves(stems, expected):
    assert quantise_stems(np.array(stems, np.float32).reshape(2, 1, 1), 16).ravel().tolist() == expected
