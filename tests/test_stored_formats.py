"""Files that earlier releases wrote must still open. Never regenerate `tests/stored`: add a folder for a new format."""

import json
import os
import shutil

import numpy as np
import pytest

import hf_sep
from hf_sep.registry.generated import is_users_own
from tests.support.commands import ROOT


@pytest.fixture(params=sorted((ROOT / "tests/stored").glob("format-*")), ids=lambda path: path.name, autouse=True)
def stored(request, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("backend", ["onnx", "torch"])
def test_the_model_scores_on_the_dataset_what_it_scored_then(cli, tmp_path, backend):
    if backend == "torch":
        (tmp_path / "run/model.onnx").unlink()
    assert "not used" not in cli("evaluate", "-m", "run", "--data", "dataset", "-o", "now.json").succeeded().err
    then, now = (json.loads((tmp_path / name).read_text()) for name in ("evaluation.json", "now.json"))
    assert now["system"] == then["system"]
    assert now["overall"]["estimates"]["vocals"] == pytest.approx(then["overall"]["estimates"]["vocals"], abs=0.01)
    cli("compare", "evaluation.json", "now.json").succeeded()


@pytest.mark.parametrize("recipe", [["recipe.toml", "-o", "run"], ["run/training.json"]], ids=["toml", "record"])
def test_the_run_resumes(cli, tmp_path, recipe):
    result = cli("train", *recipe, "--data", "dataset", "--steps", 31, "--device", "cpu").succeeded()
    assert "Resuming" in result.err
    assert json.loads((tmp_path / "run/training.json").read_text())["steps"] == 31


@pytest.mark.parametrize("name", ["melody_fast", "multires_melody"])
def test_a_melody_model_hears_what_it_heard_then(tmp_path, name):
    audio, rate = hf_sep.read_audio(tmp_path / "melodies/song.flac")
    now = hf_sep.extract_melody(audio, rate, model=tmp_path / "melodies" / name)
    then = np.loadtxt(tmp_path / "melodies" / name / "melody.csv", delimiter=",", skiprows=1)
    assert np.ptp(then[:, 2]) > 0.02
    np.testing.assert_allclose(now.confidence, then[:, 2], atol=2e-3)
    np.testing.assert_allclose(now.frequencies, then[:, 1], rtol=1e-3)


def test_a_model_with_taps_separates_as_it_did_then(tmp_path):
    audio, rate = hf_sep.read_audio(tmp_path / "melodies/song.flac")
    now = hf_sep.separate(audio, rate, model=tmp_path / "with-taps")["vocals"]
    assert hf_sep.sdr(hf_sep.read_audio(tmp_path / "with-taps/vocals.flac")[0], now) > 40


@pytest.mark.parametrize(
    "command",
    [
        ["separate", "-m", "run", "--format", "flac"],
        ["separate", "-m", "run", "--format", "flac", "--karaoke"],
        ["melody", "-m", "melodies/melody_fast"],
    ],
    ids=["separate", "karaoke", "melody"],
)
def test_the_ledger_still_knows_which_songs_are_finished(cli, tmp_path, command):
    def status():
        result = cli(*command, "melodies/song.flac", "--duration", 0.1, "-o", "ledger", "--json").succeeded()
        return json.loads(result.out)["status"]

    # Git does not keep a file's time of change, so the song gets back the one that it had.
    then = json.loads(next(tmp_path.glob("ledger/.hf-sep/*.json")).read_bytes())["input"]["modified_ns"]
    os.utime(tmp_path / "melodies/song.flac", ns=(then, then))
    assert status() == "skipped"
    os.utime(tmp_path / "melodies/song.flac")
    assert status() == "done"


@pytest.mark.parametrize("name", ["HTDemucs", "BsRoformer", "MelBandRoformer"])
def test_a_converted_checkpoint_separates_as_it_did_then(tmp_path, name):
    architecture = getattr(hf_sep, f"{name}Model")
    folder = tmp_path / "converted" / architecture.config_class.model_type
    audio, rate = hf_sep.read_audio(tmp_path / "melodies/song.flac")
    model = architecture.from_pretrained(folder, allow_bf16=False)  # Only some processors would use bfloat16.
    now = hf_sep.separate(audio[:, : rate // 2], rate, model=model)["vocals"]
    assert hf_sep.sdr(hf_sep.read_audio(folder / "vocals.flac")[0], now) > 40
    assert not is_users_own(folder / "README.md")  # The card is still known as a generated one.
