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
        pool_of(folder, "vocals", tone(440, 16000, 3)[None] + noise(1, 48000, level=0.01), 16000),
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


@pytest.mark.parametrize(
    "settings", [{"vocal_semitones": 4}, {"vocal_semitones": 1, "far_pitch_chance": 1, "far_pitch_factor": 4}]
)
def test_the_pitch_moves_within_its_range(pools, settings):
    shifts = [12 * np.log2(peak_hertz(e["labels"][0, 0]) / 440) for e in remixes(pools, **PLAIN | settings)]
    assert -4.3 < min(shifts) < -2
    assert 2 < max(shifts) < 4.3


def test_the_backing_is_cut_to_the_band_of_the_voice(pools):
    backing = remixes(pools, **PLAIN)[0]["labels"][1, 0]
    spectrum = abs(np.fft.rfft(backing * np.hanning(len(backing)), 44100))
    assert spectrum[8100:].max() < 1e-3 * spectrum[:7500].mean()


@pytest.mark.parametrize(
    "effect", ["doubling_chance", "harmony_chance", "reverb_chance", "panning_chance", "second_voice_chance"]
)
def test_effects_make_a_mono_voice_wide(pools, effect):
    def width(**settings):
        left, right = remixes(pools, **PLAIN | {"production_chance": 1} | settings)[0]["labels"][0]
        return (left - right).std() / (left + right).std()

    assert width() == 0
    assert width(**{effect: 1}) > 0.01


def test_added_treble_lifts_the_cut(pools):
    for stem in remixes(pools, **PLAIN | {"added_treble_chance": 1})[0]["labels"][:, 0]:
        spectrum = abs(np.fft.rfft(stem * np.hanning(len(stem)), 44100))
        assert 0.2 < np.linalg.norm(spectrum[8000:11000]) / np.linalg.norm(spectrum[4080:7080]) < 1.3


def test_a_plain_example_has_no_effects_and_no_added_treble(pools):
    for example in remixes(pools, plain_chance=1, production_chance=1, added_treble_chance=1, no_backing_chance=0):
        (left, right), (backing, _) = example["labels"]
        spectrum = abs(np.fft.rfft(backing * np.hanning(len(backing)), 44100))
        assert spectrum[10500:].max() < 1e-3 * spectrum[:6000].mean()
        np.testing.assert_array_equal(left, right)


def test_a_mono_backing_is_made_wide_on_request(pools, tmp_path):
    mono = [pools[0], pool_of(tmp_path, "accompaniment", noise(1, 48000), 48000)]
    for chance in (0, 1):
        left, right = remixes(mono, **PLAIN | {"added_width_chance": chance})[0]["labels"][1]
        assert ((left - right).std() > 0.1 * left.std()) == chance


def test_data_with_no_voice_is_refused(pools, tmp_path):
    with pytest.raises(DataError, match="no vocals"):
        remixes([pool_of(tmp_path, "vocals", np.zeros((1, 999)), 16000), pools[1]])


def test_a_songs_clips_are_joined_in_order(tmp_path):
    parts = {"amy_1_10": noise(1, 300, seed=1), "amy_1_02": noise(1, 200, seed=2), "amy_2_01": noise(1, 100)}
    for name, audio in parts.items():
        write(tmp_path / "data" / name / "vocals.wav", audio, 16000, "FLOAT")
    pool = ClipPool(load_corpus(tmp_path / "data")["unsplit"], tmp_path / "cache", join_songs=True)
    song = np.concatenate([parts["amy_1_02"], parts["amy_1_10"]], axis=1)
    np.testing.assert_allclose(pool.audio("vocals", 0), song / np.sqrt(np.mean(song**2)), atol=2e-3)
    assert pool.audio("vocals", 1).shape == (1, 100)
