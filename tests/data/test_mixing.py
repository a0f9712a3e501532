import dataclasses
import pickle

import numpy as np
import pytest

from hf_sep.data.corpora import load_corpus
from hf_sep.data.mixing import MixingSettings, Remixes, WeightedPool
from hf_sep.data.pool import ClipPool
from hf_sep.errors import DataError
from tests.support.signals import noise, tone, write

CHANCES = [field.name for field in dataclasses.fields(MixingSettings) if field.name.endswith("_chance")]
PLAIN = {**dict.fromkeys(CHANCES, 0), "vocal_semitones": 0, "backing_semitones": 0, "equaliser_db": 0}


def pool_of(folder, stem, audio, rate):
    write(folder / stem / "clip.wav", audio, rate, "FLOAT")
    pool = ClipPool(load_corpus(folder / stem, stem)["unsplit"], folder / "cache")
    return WeightedPool(pool, {"vocals": 1, "accompaniment": 1})


@pytest.fixture(scope="module")
def pools(tmp_path_factory):
    """A narrow-band mono voice at 440 Hz, and full-band stereo noise."""
    folder = tmp_path_factory.mktemp("pools")
    return [
        pool_of(folder, "vocals", tone(440, 16000, 3)[None], 16000),
        pool_of(folder, "accompaniment", noise(2, 3 * 48000), 48000),
    ]


def remixes(pools, channels=2, seed=0, **settings):
    return Remixes(pools, MixingSettings(**{"seconds": 0.5, **settings}), 44100, channels, 30, seed)


def peak_hertz(audio):
    return abs(np.fft.rfft(audio, 44100)).argmax()


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("seconds", [0.001, 0.5, 4])
def test_examples_have_the_right_shape_and_add_up(pools, channels, seconds):
    for example in remixes(pools, channels, seconds=seconds):
        assert example["labels"].shape == (2, channels, round(44100 * seconds))
        assert example["labels"].dtype == np.float32
        assert np.isfinite(example["labels"]).all()
        np.testing.assert_array_equal(example["input_values"], example["labels"].sum(axis=0))


def test_an_example_depends_only_on_the_seed_and_its_index(pools):
    in_order = [example["labels"] for example in remixes(pools)]
    in_a_worker = pickle.loads(pickle.dumps(remixes(pools)))
    np.testing.assert_array_equal(in_a_worker[17]["labels"], in_order[17])
    assert not np.array_equal(in_order[17], in_order[18])
    assert not np.array_equal(in_order[17], remixes(pools, seed=1)[17]["labels"])


def test_without_effects_pitch_and_level_are_as_asked(pools):
    vocals, backing = remixes(pools, **PLAIN, min_vocal_db=-6, max_vocal_db=-6)[0]["labels"]
    assert peak_hertz(vocals[0]) == pytest.approx(440, abs=3)
    assert 20 * np.log10(vocals.std() / backing.std()) == pytest.approx(-6, abs=0.2)


def test_the_pitch_moves_within_its_range(pools):
    shifts = [
        12 * np.log2(peak_hertz(e["labels"][0, 0]) / 440) for e in remixes(pools, **PLAIN | {"vocal_semitones": 4})
    ]
    assert -4.3 < min(shifts) < -2
    assert 2 < max(shifts) < 4.3


def test_the_backing_is_cut_to_the_band_of_the_voice(pools):
    backing = remixes(pools, **PLAIN)[0]["labels"][1, 0]
    spectrum = abs(np.fft.rfft(backing * np.hanning(len(backing)), 44100))
    assert spectrum[8100:].max() < 1e-3 * spectrum[:7500].mean()


@pytest.mark.parametrize("effect", ["doubling_chance", "reverb_chance", "panning_chance", "second_voice_chance"])
def test_effects_make_a_mono_voice_wide(pools, effect):
    def width(**settings):
        left, right = remixes(pools, **PLAIN | {"production_chance": 1} | settings)[0]["labels"][0]
        return (left - right).std() / (left + right).std()

    assert width() == 0
    assert width(**{effect: 1}) > 0.01


def test_data_with_no_voice_is_refused(pools, tmp_path):
    with pytest.raises(DataError, match="no vocals"):
        remixes([pool_of(tmp_path, "vocals", np.zeros((1, 999)), 16000), pools[1]])
