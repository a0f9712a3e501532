import dataclasses
import pickle

import numpy as np
import pytest
import torch

from hf_sep import SeparationConfig
from hf_sep.data.corpora import load_corpus
from hf_sep.data.remix.excerpts import LEAD, WeightedPool
from hf_sep.data.remix.pool import ClipPool
from hf_sep.data.remix.settings import MixingSettings
from hf_sep.errors import DataError
from hf_sep.tasks.separation.examples import SeparationExamples
from tests.support.devices import needs_cuda, one_device_only
from tests.support.signals import noise, snr, tone, write

CHANCES = [field.name for field in dataclasses.fields(MixingSettings) if field.name.endswith("_chance")]
PLAIN = {**dict.fromkeys(CHANCES, 0), "vocal_semitones": 0, "backing_semitones": 0, "equaliser_db": 0}
EVERYTHING = {**dict.fromkeys(CHANCES, 0.4), "production_chance": 0.9, "plain_chance": 0.1, "loop_clips": True}
EVERYTHING["codec_chance"] = 0  # Codecs run on the CPU, and turn differences of rounding into other noise.


def pool_of(folder, stem, audio, rate, **shares):
    write(folder / stem / "clip.wav", audio, rate, "FLOAT")
    pool = ClipPool(load_corpus(folder / stem, stem)["unsplit"], folder / "cache")
    return WeightedPool(pool, shares or {"vocals": 1, "accompaniment": 1})


@pytest.fixture(scope="module")
def pools(tmp_path_factory):
    """A narrow-band mono voice at 440 Hz, full-band stereo noise, and a lead instrument at 1000 Hz."""
    folder = tmp_path_factory.mktemp("pools")
    return [
        pool_of(folder, "vocals", tone(440, 16000, 3)[None] + noise(1, 48000, level=0.01), 16000),
        pool_of(folder, "accompaniment", noise(2, 3 * 48000), 48000),
        pool_of(folder / "lead", "accompaniment", tone(1000, 48000, 3)[None], 48000, **{LEAD: 1}),
    ]


def remixer(pools, channels=2, seed=0, **settings):
    return SeparationExamples(
        pools, MixingSettings(**{"seconds": 0.5, **settings}), SeparationConfig(num_channels=channels), seed
    )


def remixes(*arguments, **settings):
    batch = remixer(*arguments, **settings)(range(30))
    return [{key: values[row].numpy() for key, values in batch.items()} for row in range(30)]


def peak_hertz(audio):
    return abs(np.fft.rfft(audio, 44100)).argmax()


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("seconds", [0.001, 0.5, 3.5])
def test_examples_have_the_right_shape_and_add_up(pools, channels, seconds):
    for example in remixes(pools, channels, seconds=seconds, **EVERYTHING | {"codec_chance": 0.2}):
        assert example["labels"].shape == (2, channels, round(44100 * seconds))
        assert example["labels"].dtype == np.float32
        assert np.isfinite(example["labels"]).all()
        np.testing.assert_array_equal(example["input_values"], example["labels"].sum(axis=0))


def test_an_example_depends_only_on_the_seed_and_its_index(pools):
    settings = EVERYTHING | {"no_voice_chance": 0}
    together = [example["labels"] for example in remixes(pools, **settings)]
    in_a_worker = pickle.loads(pickle.dumps(remixer(pools, **settings)))
    for number, stems in enumerate(together):
        assert snr(stems, in_a_worker([number])["labels"][0].numpy()) > 50
    assert snr(together[17], together[18]) < 3
    assert snr(together[17], remixes(pools, seed=1, **settings)[17]["labels"]) < 3


def test_turning_on_an_effect_changes_only_the_examples_that_get_it(pools):
    before, after = (remixer(pools, distortion_chance=chance)(range(30))["labels"] for chance in (0, 0.3))
    changed = (before - after).flatten(1).abs().amax(1) > 1e-4
    assert 0 < changed.sum() < 15
    torch.testing.assert_close(before[:, 1], after[:, 1])


def test_a_codec_adds_its_noise_to_the_mixture(pools):
    before, after = (remixer(pools, **PLAIN | {"codec_chance": chance})(range(4))["labels"] for chance in (0, 1))
    assert all(1 < snr(one.numpy(), other.numpy()) < 40 for one, other in zip(before, after, strict=True))


def test_no_effect_leaves_a_tensor_on_the_cpu(pools):
    with one_device_only():
        assert remixer(pools, **EVERYTHING)(range(30), torch.device("meta"))["labels"].is_meta


@needs_cuda
def test_a_gpu_mixes_what_a_cpu_does(pools):
    mix = remixer(pools, **EVERYTHING)
    on_cpu, on_gpu = (mix(range(30), torch.device(name))["labels"].cpu().numpy() for name in ("cpu", "cuda"))
    assert snr(on_cpu, on_gpu) > 30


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


@pytest.mark.parametrize("effect", ["doubling", "harmony", "reverb", "long_reverb", "panning", "second_voice", "choir"])
def test_effects_make_a_mono_voice_wide(pools, effect):
    def width(**settings):
        left, right = remixes(pools, **PLAIN | {"production_chance": 1} | settings)[0]["labels"][0]
        return (left - right).std() / (left + right).std()

    assert width() == 0
    assert width(**{f"{effect}_chance": 1}) > 0.01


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


def test_a_lead_instrument_joins_the_backing_and_not_the_vocals(pools):
    for example in remixes(pools, **PLAIN | {"lead_chance": 1}):
        vocals, backing = example["labels"][:, 0]
        assert peak_hertz(vocals) == pytest.approx(440, abs=3)
        assert abs(12 * np.log2(peak_hertz(backing) / 1000)) < 4.2
    with pytest.raises(DataError, match="no lead"):
        remixer(pools[:2], lead_chance=0.1)


def test_a_backing_is_put_in_the_key_of_the_voice(pools, tmp_path):
    out_of_tune = [pools[0], pool_of(tmp_path, "accompaniment", tone(237, 48000, 3)[None], 48000)]
    settings = PLAIN | {"vocal_semitones": 1, "backing_semitones": 3, "seconds": 1}

    def cents_from_an_octave(chance):
        examples = remixes(out_of_tune, **settings | {"same_key_chance": chance})
        return [abs(1200 * np.log2(np.divide(*map(peak_hertz, e["labels"][:, 0]))) - 1200) for e in examples]

    assert max(cents_from_an_octave(1)) < 30 < np.median(cents_from_an_octave(0))


@pytest.mark.parametrize("loop", [False, True])
def test_a_short_clip_is_looped_on_request(pools, loop):
    vocals = remixes(pools, **PLAIN, seconds=4, loop_clips=loop)[0]["labels"][0, 0]
    assert (vocals[-22050:].std() > 0.5 * vocals.std()) == loop


def test_a_rest_silences_one_end_of_one_stem(pools):
    for example in remixes(pools, **PLAIN | {"rest_chance": 1}):
        ends = example["labels"][:, 0][:, np.r_[1:500, -500:-1]].reshape(4, -1)
        assert sum(not end.any() for end in ends) == 1


def test_the_low_pass_cuts_both_stems_alike(pools):
    for example in remixes(pools, **PLAIN | {"added_treble_chance": 1, "low_pass_chance": 1}):
        spectra = abs(np.fft.rfft(example["labels"][:, 0] * np.hanning(22050), 44100))
        edges = [np.flatnonzero(each > 1e-3 * each[10000:10900].mean())[-1] for each in spectra]
        assert 11000 < edges[0] == pytest.approx(edges[1], abs=100)
        assert edges[0] < 19100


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
