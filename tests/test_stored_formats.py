"""Files that earlier releases wrote must still open. Never regenerate `tests/stored`: add a folder for a new format."""

import json
import shutil

import pytest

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


def test_the_run_resumes(cli, tmp_path):
    result = cli("train", "recipe.toml", "--data", "dataset", "-o", "run", "--steps", 31, "--device", "cpu").succeeded()
    assert "Resuming" in result.err
    assert json.loads((tmp_path / "run/training.json").read_text())["steps"] == 31
