"""The scripts and the notebook in `examples/` run as they are."""

import json
import runpy

import pytest

from hf_sep.registry.folder import built_in_name, read_config
from tests.support.commands import ROOT, files_in
from tests.support.hub import TOKEN, running
from tests.support.warm import warm_python

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("script", "start", "score"),
    [("train_separator", "vocals-fast", "eval_vocals_gnsdr"), ("train_melody", "melody-fast", "eval_overall_accuracy")],
)
def test_a_script_trains_scores_and_saves(script, start, score, stems_corpus, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [script, str(stems_corpus), str(tmp_path), "--steps", "1", "--batch-size", "2"])
    runpy.run_path(str(ROOT / f"examples/{script}.py"))
    assert score in capsys.readouterr().out
    assert built_in_name(tmp_path) is None
    assert start in read_config(tmp_path)["built_on"]


def test_the_notebook_goes_from_a_song_to_a_pushed_model(tmp_path):
    cells = json.loads((ROOT / "examples/song_to_model.ipynb").read_bytes())["cells"]
    program = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    with running(root=tmp_path / "hub") as hub:
        environment = hub.environment | {"HF_TOKEN": TOKEN, "HF_HOME": str(tmp_path / "home")}
        result = warm_python("-c", program, cwd=tmp_path, **environment).succeeded()
    assert result.out.endswith("['vocals', 'accompaniment']\n")
    (repo,) = hub.repos.values()
    assert {"LICENSE", "config.json", "model.safetensors"} < set(files_in(repo))
