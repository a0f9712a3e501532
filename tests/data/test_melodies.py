import numpy as np
import pytest

from hf_sep import HfSepError, MelodyConfig
from hf_sep.data.corpora import load_corpus
from hf_sep.data.melody_columns import annotations_of
from hf_sep.data.remix.excerpts import WeightedPool
from hf_sep.data.remix.settings import MixingSettings
from hf_sep.data.schema import read_clip
from hf_sep.tasks.melody.examples import AnnotatedPool, MelodyExamples
from tests.support.corpora import RATE, voice, write_clip, write_curve, write_karaoke
from tests.support.signals import write


def melodies(root):
    clips = load_corpus(root, annotations=True).values()
    return {name: found for each in clips for name, found in zip(each["name"], annotations_of(each), strict=True)}


def remixes(pool, settings, rate, hop, count):
    config = MelodyConfig(sampling_rate=rate, num_channels=1, hop_length=hop)
    remixer = MelodyExamples([WeightedPool(pool, {"vocals": 1, "accompaniment": 1})], settings, config, 0)
    batch = remixer(range(count))
    return [{key: values[row].numpy() for key, values in batch.items()} for row in range(count)]


@pytest.mark.parametrize(("name", "times"), [("amy_1_01", [0.02, 0.04]), ("10161_chorus", [0.016, 0.048])])
def test_mir_1k_and_ikala(tmp_path, name, times):
    write_karaoke(tmp_path / f"Wavfile/{name}.wav")
    (tmp_path / "PitchLabel").mkdir()
    (tmp_path / f"PitchLabel/{name}.pv").write_text("0\n69\n")
    found = melodies(tmp_path)[name]
    np.testing.assert_allclose([found.times, found.frequencies], [times, [0, 440]])


@pytest.mark.parametrize(
    ("audio", "annotation", "name"),
    [
        ("daisy1.wav", "daisy1REF.txt", "daisy1"),
        ("my.song.flac", "my.song.CSV", "my.song"),
        ("Audio/A_B/A_B_MIX.wav", "Annotations/Melody_Annotations/MELODY2/A_B_MELODY2.csv", "Audio/A_B/A_B_MIX"),
        ("song/mixture.wav", "song/pitch.csv", "song/mixture"),
    ],
)
def test_songs_without_stems(cli, tmp_path, audio, annotation, name):
    write(tmp_path / "corpus" / audio, voice(0), RATE)
    write(tmp_path / "corpus/unlabelled.wav", voice(0), RATE)
    write_curve(tmp_path / "corpus" / annotation, 200)
    cli("prepare", "corpus", "-o", "prepared").succeeded()
    for root in ("corpus", "prepared"):
        assert {key: set(found.frequencies) for key, found in melodies(root).items()} == {name: {200}}
        assert read_clip(load_corpus(root, annotations=True)["unsplit"][0]).both_stems().sum(axis=0).shape == (1, RATE)
        with pytest.raises(HfSepError, match="vocals"):
            load_corpus(root)


def test_two_curves_for_a_clip_are_refused_but_only_for_melodies(tmp_path):
    write_clip(tmp_path / "song")
    write_curve(tmp_path / "song/pitch.csv", 200)
    write_curve(tmp_path / "song/melody.txt", 300)
    assert len(load_corpus(tmp_path)["unsplit"]) == 1
    with pytest.raises(HfSepError, match="keep one"):
        melodies(tmp_path)


@pytest.mark.parametrize("effect", [{}, {"vibrato_chance": 1}, {"pitch_correction_chance": 1}, {"far_pitch_chance": 1}])
def test_labels_follow_the_voice_through_the_effects(tmp_path, effect):
    """A sine, so that its pitch can be read from its phase. It rests from 1.5 s to 2 s, and then begins a note."""
    from scipy.signal import hilbert

    clock = np.arange(4 * RATE) / RATE
    hertz = 300 + 20 * clock
    sung = (clock < 1.5) | (clock >= 2)
    write(tmp_path / "song/vocals.wav", 0.3 * np.sin(2 * np.pi * np.cumsum(hertz) / RATE) * sung, RATE)
    np.savetxt(tmp_path / "song/pitch.csv", np.stack([clock, hertz * sung], 1)[::80])
    (tmp_path / "song/notes.csv").write_text("start,end,midi\n2,4,65\n")
    pool = AnnotatedPool(load_corpus(tmp_path, annotations=True)["unsplit"], tmp_path / ".cache")
    plain = {name: 0 for name in vars(MixingSettings()) if name.endswith("_chance")} | {"production_chance": 1}
    settings = MixingSettings(**plain | effect, seconds=2, equaliser_db=0, vocal_tilt_db=0, vocal_transposition=2)
    onsets = 0
    for example in remixes(pool, settings, 22050, 256, 4):
        analytic, labels = hilbert(example["input_values"][0]), example["labels"]
        heard = (
            np.gradient(np.convolve(np.unwrap(np.angle(analytic)), np.ones(99) / 99, "same"))[::256] * 22050 / 2 / np.pi
        )
        level = abs(analytic)[::256]
        assert np.mean((level > level.max() / 3) == (labels > 0)) > 0.97
        assert np.quantile(abs(1200 * np.log2(abs(heard[labels > 0]) / labels[labels > 0])), 0.85) < 8
        if example["onsets"][1:-1].max() > 0.9:
            peak, onsets = example["onsets"].argmax(), onsets + 1
            assert (labels[peak - 1] > 0, labels[peak + 1] > 0) == (False, True)
    assert onsets


def test_nobody_sings_where_an_example_is_cut_off(tmp_path):
    write_clip(tmp_path / "song", seconds=3)
    write_curve(tmp_path / "song/melody.csv", 200, seconds=3)
    pool = AnnotatedPool(load_corpus(tmp_path, annotations=True)["unsplit"], tmp_path / ".cache")
    settings = MixingSettings(seconds=1, cut_chance=1, no_voice_chance=0, plain_chance=1)
    ends = set()
    for example in remixes(pool, settings, RATE, 150, 8):
        silent = example["input_values"][0, ::150] == 0
        assert 0.05 < silent.mean() < 0.13
        np.testing.assert_array_equal(example["labels"] == 0, silent)
        ends.add((silent[0], silent[-1]))
    assert ends == {(True, False), (False, True)}
