import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from hf_sep.audio import stft
from hf_sep.audio.quantise import quantise_stems
from hf_sep.audio.resample import resample, resample_blocks
from hf_sep.nn import stft as torch_stft
from tests.support.signals import noise, snr, tone


@given(st.integers(1, 3000), st.sampled_from([(64, 16), (256, 64), (1024, 256)]))
def test_both_stfts_agree_and_invert(samples, sizes):
    audio, (fft_size, hop) = noise(1, 2, samples), sizes
    spectrum = stft.stft(audio, fft_size, hop)
    assert spectrum.dtype == np.float32
    assert snr(torch_stft.stft(torch.from_numpy(audio), fft_size, hop), spectrum) > 100
    assert snr(audio, stft.istft(spectrum, hop, samples)) > 100
    masked = spectrum * noise(*spectrum.shape[:-1], 1, seed=1)
    assert snr(torch_stft.istft(torch.from_numpy(masked), hop, samples), stft.istft(masked, hop, samples)) > 80


@pytest.mark.filterwarnings("ignore:The length of signal is shorter")
@given(st.integers(1, 500), st.sampled_from([13, 16, 32, 45]))
def test_the_inverse_equals_torchs_at_any_hop(samples, hop):
    spectrum = torch.from_numpy(noise(2, 1 + samples // hop, 33, 2))
    expected = torch.istft(torch.view_as_complex(spectrum).mT, 64, hop, window=torch.hann_window(64), length=samples)
    torch.testing.assert_close(torch_stft.istft(spectrum, hop, samples), expected, atol=1e-5, rtol=1e-4)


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
