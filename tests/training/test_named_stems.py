import json
import shutil

import pytest
from safetensors.torch import load_file

from tests.support.corpora import FOUR_STEMS, RATE, write_tones
from tests.support.models import tiny_model

pytestmark = pytest.mark.slow

RECIPE = f"""
[model]
architecture = "bs_roformer"
[model.config]
stems = {list(FOUR_STEMS)}
masked_stems = 4
sampling_rate = {RATE}
num_channels = 1
fft_size = 128
hop_length = 64
band_widths = [4, 8, 16, 37]
hidden_size = 8
depth = 1
attention_heads = 1
head_size = 4
window_seconds = 0.5
overlap_seconds = 0.1
[mixing]
seconds = 0.1
vocal_semitones = 1
backing_semitones = 1
plain_chance = 1
[training]
optimizer = "adam"
weight_decay = 0
learning_rate = 0.02
warmup_steps = 2
precision = "fp32"
"""


@pytest.fixture(autouse=True)
def recipe(tmp_path):
    (tmp_path / "four.toml").write_text(RECIPE)


def write_corpus(root, stems):
    for name, detune in {"train/a": 0.97, "train/b": 1.03, "validation/c": 1.0, "test/d": 1.01}.items():
        write_tones(root / name, stems, detune)


def read(path):
    return json.loads(path.read_text())


def test_a_four_stem_model_learns_its_stems_apart(cli, tmp_path):
    write_corpus(tmp_path / "band", FOUR_STEMS)
    cli("train", "four.toml", "--data", "band", "-o", "run", "--steps", 80).succeeded()
    validation = read(tmp_path / "run/training.json")["validation"][-1]
    assert validation["sdr"] == pytest.approx(sum(validation[f"{stem}_sdr"] for stem in FOUR_STEMS) / 4, abs=0.01)

    cli("evaluate", "-m", "run", "--data", "band", "--skip-v3", "-o", "run/evaluation/band.json").succeeded()
    scores = read(tmp_path / "run/evaluation/band.json")["overall"]["estimates"]
    assert list(scores) == [*FOUR_STEMS, "accompaniment"]
    assert min(each["sdr"] for each in scores.values()) > 15  # The mixture itself has -4.8 dB.
    table = cli("compare", "run/evaluation/band.json", "--stem", "bass", "--metric", "sdr").succeeded().out
    assert f"{scores['bass']['sdr']:.2f}" in table
    cli("compare", "run/evaluation/band.json", "--stem", "piano").failed_with("no scores for piano", "drums")

    cli("train", "four.toml", "--data", "band", "-o", "run", "--steps", 80).succeeded()
    card = (tmp_path / "run/README.md").read_text()
    assert "remixes of vocals, drums, bass and other" in card
    assert f"| bass | {scores['bass']['sdr']:.2f}" in card


def test_a_new_model_is_not_trained_on_fewer_stems_than_it_promises(cli, tmp_path, stems_corpus):
    cli("train", "four.toml", "--data", stems_corpus, "-o", "run", "--steps", 1).failed_with("no drums and no bass")
    assert not (tmp_path / "run").exists()


def fine_tune(cli, data, steps=1):
    settings = ["mixing.seconds=0.1", "training.batch_size=1", "training.precision=fp32"]
    return cli("train", "fine-tune", "-m", "start", "--data", data, "-o", "run", "--steps", steps, "--set", *settings)


def test_a_trained_model_learns_from_two_stems_and_says_so(cli, tmp_path):
    write_corpus(tmp_path / "two", ["vocals", "accompaniment"])
    tiny_model("htdemucs", sampling_rate=RATE, window_seconds=1, overlap_seconds=0.1).save_pretrained("start")
    assert "learns only the vocals" in fine_tune(cli, "two").succeeded().err
    fine_tune(cli, "two", steps=2).succeeded()
    assert "remixes of vocals and accompaniment" in (tmp_path / "run/README.md").read_text()
    cli("evaluate", "-m", "run", "--data", "two", "--skip-v3").succeeded()
    assert list(read(tmp_path / "evaluation.json")["overall"]["estimates"]) == ["vocals", "accompaniment"]


def test_stems_without_vocals_are_prepared_fine_tuned_and_scored(cli, tmp_path):
    write_corpus(tmp_path / "films", ["dialogue", "music"])
    tiny_model("dnn", stems=["dialogue", "music"]).save_pretrained("start")
    cli("prepare", "films", "-o", "prepared", "--stems", "dialogue,music").succeeded()
    fine_tune(cli, "prepared").succeeded()
    assert {"dialogue_sdr", "music_sdr"} <= read(tmp_path / "run/training.json")["validation"][0].keys()
    cli("evaluate", "-m", "run", "--data", "films", "--skip-v3", "--only", "music").succeeded()
    assert read(tmp_path / "evaluation.json")["clips"][0]["silent_references"] == ["dialogue"]
    cli("evaluate", "-m", "run", "--data", "films", "--only", "vocals").failed_with("one of dialogue, music")


def test_a_source_gives_shares_to_named_stems(cli, tmp_path):
    write_corpus(tmp_path / "band", FOUR_STEMS)
    write_tones(tmp_path / "loops", ["first", "second"])
    band = "sources.band={ path = 'band', vocals = 1, accompaniment = 1, stems = { drums = 0 }, validate = true }"
    command = ["train", "four.toml", "--data", ".", "--steps", 1, "--set", band]
    cli(*command).failed_with("no drums")
    cli(*command, "sources.band.stems.drum=1").failed_with("did you mean sources.band.stems.drums")
    cli(*command, "sources.loops={ path = 'loops', loose_files = true, stems = { drums = 1 } }").succeeded()


def test_another_tools_four_stems_are_scored(cli, tmp_path):
    write_tones(tmp_path / "band/song")
    shutil.copytree(tmp_path / "band", tmp_path / "theirs")
    (tmp_path / "theirs/song/other.wav").unlink()
    command = ["evaluate", "--estimates", "theirs", "--data", "band", "--stems", ",".join(FOUR_STEMS)]
    cli(*command, "--ideal-masks").succeeded()
    for system, stems in read(tmp_path / "evaluation.json")["overall"].items():
        assert min(stems[stem]["sdr"] for stem in FOUR_STEMS) > (99 if system == "estimates" else 20)
        assert stems["bass"]["gnsdr"] > 15
    (tmp_path / "theirs/song/bass.wav").unlink()
    cli(*command).failed_with("no estimate of bass or of other")


@pytest.mark.parametrize(("stems", "learners"), [(FOUR_STEMS, "0123"), (["vocals", "accompaniment"], "0")])
def test_each_network_of_a_bag_learns_if_its_stem_is_there(cli, tmp_path, stems, learners):
    write_corpus(tmp_path / "data", stems)
    model = tiny_model("htdemucs", sampling_rate=RATE, window_seconds=1, overlap_seconds=0.1, specialists=True)
    model.save_pretrained("start")
    fine_tune(cli, "data").succeeded()
    before, after = model.state_dict(), load_file(tmp_path / "run/model.safetensors")
    assert {name.split(".")[1] for name in after if not after[name].equal(before[name])} == set(learners)
