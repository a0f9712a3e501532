"""The built-in model, through the Python call."""

import numpy as np
import pytest

import hf_sep
from hf_sep.audio.resample import resample
from tests.support.signals import noise, snr


def test_it_finds_the_voice(song_stems, song):
    stems = hf_sep.separate(song, 44100)
    assert list(stems) == ["vocals", "accompaniment"]
    assert snr(song_stems[0], stems["vocals"]) > 6  # The mixture itself scores about 0 dB.
    np.testing.assert_allclose(stems["vocals"] + stems["accompaniment"], song, atol=1e-6)


@pytest.mark.parametrize("rate", [16000, 48000])
def test_it_finds_the_voice_in_mono_at_other_rates(separator, song_stems, rate):
    vocals, backing = resample(song_stems, 44100, rate).mean(axis=1)
    assert snr(vocals, separator(vocals + backing, rate)["vocals"]) > 6


@pytest.mark.full_install
def test_onnx_and_torch_agree(separator, song):
    long_song = np.tile(song, 4)  # More than one window.
    with_torch = hf_sep.Separator(hf_sep.VocalsFastModel.from_pretrained("vocals-fast"))
    assert type(separator.loaded.runtime).__name__ == "OnnxRuntime"
    assert snr(with_torch(long_song, 44100)["vocals"], separator(long_song, 44100)["vocals"]) > 50


@pytest.mark.parametrize("gain", [0.3, 1e-2, 1e-5, 1000])
def test_the_level_changes_only_the_level(separator, song, gain):
    assert snr(separator(song, 44100)["vocals"], separator(song * gain, 44100)["vocals"] / gain) > 60


def test_the_same_input_gives_the_same_output(separator, song):
    long_song = np.tile(song, 7)  # Three windows, two at a time.
    np.testing.assert_array_equal(
        separator(long_song, 44100)["vocals"], hf_sep.Separator(threads=2)(long_song, 44100)["vocals"]
    )


@pytest.mark.parametrize("shape", [(1,), (2, 1), (3000,), (1, 3000), (3000, 2), (6, 3000)])
@pytest.mark.parametrize("level", [0, 0.1])
def test_stems_have_the_shape_of_the_input(separator, shape, level):
    audio = noise(*shape, level=level)
    before = audio.copy()
    vocals, accompaniment = separator(audio, 22050).values()
    assert (vocals.shape, vocals.dtype) == (shape, np.float32)
    np.testing.assert_allclose(vocals + accompaniment, before, atol=1e-6)
    np.testing.assert_array_equal(audio, before)


def test_integers_and_columns_mean_the_same(separator, song):
    pcm = np.rint(song[:, :20000] * 32768).astype(np.int16)
    expected = separator(pcm / 32768, 44100)["vocals"]
    np.testing.assert_array_equal(separator(pcm, 44100)["vocals"], expected)
    np.testing.assert_array_equal(separator(pcm.T, 44100)["vocals"], expected.T)


@pytest.mark.full_install
def test_a_tensor_means_the_same_as_an_array(separator, song):
    import torch

    audio = song[:, :20000].astype(float)
    expected = separator(audio, 44100)["vocals"]
    np.testing.assert_array_equal(separator(torch.from_numpy(audio), 44100)["vocals"], expected)


def test_progress_rises_to_one(separator, song):
    seen = []
    separator(np.tile(song, 4), 44100, progress=seen.append)
    assert len(seen) > 2
    assert seen == sorted(seen)
    assert seen[0] > 0
    assert seen[-1] == 1


@pytest.mark.parametrize(
    ("audio", "rate", "message"),
    [
        (np.zeros(0), 44100, "not empty"),
        (np.zeros((2, 2, 9)), 44100, "must be"),
        (np.zeros((50, 50)), 44100, "50 channels"),
        (np.array([0, np.inf]), 44100, "not finite"),
        (np.array([0, -1e17]), 44100, "samples of up to 1e.17"),
        (np.zeros(9), 0, "sample rate"),
        (np.zeros(9), 44.1, "sample rate"),
        (np.zeros(9), None, "sampling_rate"),
        ("song.mp3", 44100, "must hold floats"),
    ],
)
def test_bad_arrays_are_refused(separator, audio, rate, message):
    with pytest.raises(hf_sep.HfSepError, match=message):
        separator(audio, rate)
