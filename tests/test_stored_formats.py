"""Files that earlier releases wrote must still open. Never regenerate `tests/stored`: add a folder for a new format."""

import json
import shutil

import numpy as np
import pytest

import hf_sep
from tests.support.commands import ROOT


@pytest.fixture(params=sorted((ROOT / "tests/stored").iterdir()), ids=lambda path: path.name, autouse=True)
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
