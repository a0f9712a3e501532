import shutil

import datasets
import numpy as np
import pytest
import soundfile

from hf_sep import HfSepError, read_audio
from hf_sep.data.corpora import load_corpus
from hf_sep.data.schema import read_clip
from hf_sep.errors import DataError
from tests.support.commands import files_in, python
from tests.support.corpora import RATE, write_clip, write_karaoke
from tests.support.hub import serving
from tests.support.signals import noise, read, snr, tone, write

FOUR_STEMS = ("drums", "bass", "other")


def names(corpus):
    return {split: list(clips["name"]) for split, clips in corpus.items()}


def make_musdb(root):
    for name in ["train/A Classic Education - NightOwl", "train/Leaf - Summerghost", "test/Zeno - Signs"]:
        stems = write_clip(root / name, backing=FOUR_STEMS)
        write(root / name / "mixture.wav", sum(stems), RATE)
    return {"train": ["A Classic Education - NightOwl"], "validation": ["Leaf - Summerghost"], "test": ["Zeno - Signs"]}


def make_dsd100(root):
    for name in [
        "Dev/051 - AM Contra - Heart Peripheral",
        "Dev/081 - Patrick Talbot - A Reason To Leave",
        "Test/001 - A",
    ]:
        write(
            root / "Mixtures" / name / "mixture.wav", sum(write_clip(root / "Sources" / name, backing=FOUR_STEMS)), RATE
        )
    return {
        "train": ["051 - AM Contra - Heart Peripheral"],
        "validation": ["081 - Patrick Talbot - A Reason To Leave"],
        "test": ["001 - A"],
    }


def make_mir_1k(root):
    splits = {
        "train": ["Ani_1_01", "leon_4_01"],
        "validation": ["tammy_1_01"],
        "test": ["ariel_1_01", "ariel_1_03"],
        "unused": ["Kenshin_5_01", "bug_1_01", "ariel_1_02"],
    }
    for name in (name for clips in splits.values() for name in clips):
        write_karaoke(root / "Wavfile" / f"{name}.wav")
    write_karaoke(root / "UndividedWavfile/Ani_1.wav")
    return splits


def make_unsplit(root):
    write_clip(root / "album/one")
    write_clip(root / "two [live]", backing=["guitar", "keys"])
    return {"unsplit": ["album/one", "two [live]"]}


@pytest.mark.parametrize("make", [make_musdb, make_dsd100, make_mir_1k, make_unsplit])
def test_each_layout_is_read_and_survives_prepare(cli, tmp_path, make):
    expected = make(tmp_path / "corpus")
    corpus = load_corpus(tmp_path / "corpus")
    assert names(corpus) == expected
    stems = {split: [read_clip(row).both_stems() for row in clips] for split, clips in corpus.items()}
    cli("prepare", "corpus", "-o", "prepared").succeeded()
    shutil.rmtree(tmp_path / "corpus")
    prepared = load_corpus(tmp_path / "prepared")
    assert names(prepared) == expected
    for split, clips in prepared.items():
        np.testing.assert_array_equal([read_clip(row).both_stems() for row in clips], stems[split])
    plain = datasets.load_dataset(str(tmp_path / "prepared"), split=next(iter(expected)))
    assert isinstance(plain.features["vocals"], datasets.Audio)
    assert set(plain["format_version"]) == {1}


def test_the_accompaniment_is_the_sum_of_the_other_stems(tmp_path):
    expected = write_clip(tmp_path, backing=FOUR_STEMS)
    write(tmp_path / "mixture.wav", sum(expected), RATE)
    np.testing.assert_allclose(read_clip(load_corpus(tmp_path)["unsplit"][0]).both_stems(), expected, atol=1e-7)


def test_stems_as_people_export_them(tmp_path):
    voice, backing = noise(1, 800), noise(2, 1000, seed=1)
    write(tmp_path / "song/Vocals.WAV", voice, RATE, "FLOAT")
    write(tmp_path / "song/Instrumental.wav", backing, RATE, "FLOAT")
    (tmp_path / "song/._Vocals.WAV").write_bytes(b"resource fork")
    stems = read_clip(load_corpus(tmp_path)["unsplit"][0]).both_stems()
    np.testing.assert_array_equal(stems, [np.pad(voice, ((0, 0), (0, 200))).repeat(2, axis=0), backing])


@pytest.mark.parametrize(
    "files", [("vocals", "karaoke"), ("vocals", "name"), ("voice", "mix"), ("mixture", "no_vocals")]
)
def test_any_two_files_that_determine_the_stems_will_do(cli, tmp_path, files):
    vocals, backing = noise(2, 2, 900)
    content = {"vocals": vocals, "voice": vocals, "mix": vocals + backing, "mixture": vocals + backing}
    for name in files:
        write(tmp_path / f"corpus/song/{name}.wav", content.get(name, backing), RATE, "FLOAT")
    cli("prepare", "corpus", "-o", "prepared").succeeded()
    for folder in ("corpus", "prepared"):
        stems = read_clip(load_corpus(tmp_path / folder)["unsplit"][0]).both_stems()
        np.testing.assert_allclose(stems, [vocals, backing], atol=1e-7)


def test_a_song_called_train_is_no_split(tmp_path):
    for name in ("Rain", "Train"):
        write_clip(tmp_path / name)
    assert names(load_corpus(tmp_path)) == {"unsplit": ["Rain", "Train"]}


def test_karaoke_files_have_the_voice_on_the_right_and_mix_at_0_db(tmp_path):
    write_karaoke(tmp_path / "Wavfile/amy_1_01.wav")
    left, right = read(tmp_path / "Wavfile/amy_1_01.wav")
    vocals, accompaniment = read_clip(load_corpus(tmp_path)["train"][0]).both_stems()[:, 0]
    np.testing.assert_array_equal(accompaniment, left)
    assert snr(right * np.linalg.norm(left) / np.linalg.norm(right), vocals) > 100


def test_ikala_keeps_a_song_in_one_split(tmp_path):
    for song in range(10161, 10191):
        for part in ("verse", "chorus"):
            write(tmp_path / f"Wavfile/{song}_{part}.wav", noise(2, 10))
    splits = names(load_corpus(tmp_path))
    assert set(splits) == {"train", "validation", "test"}
    assert all(len(clips) == 2 * len({name[:5] for name in clips}) for clips in splits.values())


def test_our_mir_1k_split_matches_the_real_one(real_data, tmp_path):
    real = names(load_corpus(real_data / "mir-1k"))
    (tmp_path / "Wavfile").mkdir()
    for name in (name for clips in real.values() for name in clips):
        (tmp_path / f"Wavfile/{name}.wav").touch()
    found = names(load_corpus(tmp_path))
    assert all(sorted(found[split]) == sorted(real[split]) for split in ("train", "validation"))
    assert sorted(found["test"] + found["unused"]) == sorted(real["test"])


def test_real_mir_1k_files_give_the_stems_of_the_split_copy(real_data):
    distributed = {row["name"]: row for row in load_corpus(real_data / "mir-1k-as-distributed")["train"]}
    copy = next(row for row in load_corpus(real_data / "mir-1k")["train"] if row["name"] == "Ani_1_01")
    assert snr(read_clip(distributed["Ani_1_01"]).both_stems(), read_clip(copy).both_stems()) > 12  # The copy is lossy.


def test_a_dataset_that_someone_else_saved(tmp_path):
    expected = write_clip(tmp_path / "files")
    cells = {"voice": [str(tmp_path / "files/vocals.wav")], "piano": [str(tmp_path / "files/accompaniment.wav")]}
    dataset = datasets.Dataset.from_dict({**cells, "year": [1999], "name": [7]})
    for column in cells:
        dataset = dataset.cast_column(column, datasets.Audio())
    datasets.DatasetDict({"valid": dataset}).save_to_disk(tmp_path / "saved")
    shutil.rmtree(tmp_path / "files")
    assert names(load_corpus(tmp_path / "saved")) == {"validation": ["row-0"]}
    np.testing.assert_array_equal(read_clip(load_corpus(tmp_path / "saved")["validation"][0]).both_stems(), expected)


def test_a_dataset_on_the_hub(cli, tmp_path, stems_corpus):
    cli("prepare", stems_corpus, "-o", "prepared").succeeded()
    with serving({"me/stems": tmp_path / "prepared"}) as hub:
        python("-m", "hf_sep", "prepare", "me/stems", "-o", "fetched", cwd=tmp_path, **hub).succeeded()
        python("-m", "hf_sep", "prepare", "me/absent", "-o", "none", cwd=tmp_path, **hub).failed_with("me/absent")
    assert names(load_corpus(tmp_path / "fetched")) == names(load_corpus(stems_corpus))


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"text": ["la"]}, "needs an Audio column named vocals"), ({"format_version": [2]}, "newer hf_sep")],
)
def test_a_dataset_of_the_wrong_kind_is_refused(tmp_path, columns, message):
    datasets.Dataset.from_dict(columns).save_to_disk(tmp_path / "saved")
    with pytest.raises(DataError, match=message):
        load_corpus(tmp_path / "saved")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda clip: (clip / "vocals.wav").write_bytes(b"junk"), "vocals.wav: not an audio file"),
        (lambda clip: write(clip / "vocals.wav", noise(2, 99), 8000), "different sample rates"),
        (lambda clip: write(clip / "vocals.flac", noise(2, 99), RATE), "the same stem"),
        (lambda clip: shutil.rmtree(clip), "holds no clips"),
        (lambda clip: shutil.rmtree(clip.parent), "no such folder"),
    ],
)
def test_a_bad_corpus_leaves_nothing(cli, tmp_path, damage, message):
    write_clip(tmp_path / "corpus/song")
    damage(tmp_path / "corpus/song")
    before = files_in(tmp_path)
    cli("prepare", "corpus", "-o", "prepared").failed_with(message)
    assert files_in(tmp_path) == before
    assert not (tmp_path / "prepared").exists()


def test_prepare_replaces_nothing(cli, stems_corpus):
    cli("prepare", stems_corpus, "-o", stems_corpus).failed_with("exists already")


@pytest.mark.parametrize("rate", [16000, 48000])
def test_opus_keeps_the_rate_that_it_was_recorded_at(tmp_path, rate):
    soundfile.write(tmp_path / "vocals.ogg", tone(440, rate), rate, "OPUS")
    clip = read_clip(load_corpus(tmp_path)["unsplit"][0])
    assert clip.rate == rate
    assert snr(tone(440, rate), clip.stems["vocals"][0]) > 15


def test_a_stem_that_is_cut_off_is_refused_as_any_song_is(tmp_path):
    path = write(tmp_path / "vocals.wav", tone(440, 8000, 3)[None], 8000)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(HfSepError, match="cut off"):
        read_clip(load_corpus(tmp_path)["unsplit"][0])


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [["prepare"], ["evaluate", "--data"], ["train", "fine-tune", "--steps", 1, "--data"]]
)
def test_every_command_refuses_a_half_cut_stem_in_the_words_of_read_audio(cli, tmp_path, command):
    write_clip(tmp_path / "corpus/song", seconds=4)
    path = tmp_path / "corpus/song/vocals.wav"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(HfSepError) as refusal:
        read_audio(path)
    cli(*command, "corpus", "-o", "output").failed_with(refusal.value)
