"""scripts/ship_model.py replaces a built-in model's folder whole, or leaves it as it was."""

import json
import shutil

import pytest
import torch
from safetensors.torch import load_file

from hf_sep.hub.card_scores import current_reports
from hf_sep.hub.cards import card_text
from scripts import ship_model
from tests.support.commands import ROOT, files_in
from tests.support.corpora import write_clip
from tests.support.models import tiny_model
from tests.support.signals import noise, write

ONLY_THE_OLD = ["vocals-fast/old.txt"]


@pytest.fixture(autouse=True)
def shipped(tmp_path, monkeypatch):
    """Returns a stand-in for model_cards. A run and the test corpora lie beside it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hf_sep.registry.catalog.PACKAGE", tmp_path / "package")
    folder = tmp_path / "package/model_cards"
    (folder / "vocals-fast").mkdir(parents=True)
    (folder / "vocals-fast/old.txt").write_text("The model that was shipped before.")
    tiny_model().save_pretrained("run")
    shutil.copy(ROOT / "benchmarks/results/dense-unet-wide/training.json", "run")  # This one joins clips.
    for clip in ("mir-1k/test", "songs/test", "songs-long/validation", "hard-cases/test"):
        write_clip(tmp_path / "data" / clip / "a", seconds=0.5)
    write(tmp_path / "more/game-instrumentals/test/a/accompaniment.wav", noise(1, 16000), 8000)
    return folder


@pytest.mark.slow
def test_a_recommended_separator_gets_an_onnx_file_and_every_score(shipped):
    ship_model.main(["vocals-fast", "run", "data", "more"])
    folder = shipped / "vocals-fast"
    assert list(shipped.iterdir()) == [folder]
    assert ("model.onnx" in files_in(folder), "old.txt" in files_in(folder)) == (True, False)
    assert load_file(folder / "model.safetensors")["masks.last.weight"].dtype == torch.float32
    reports = {path.stem: report for path, report in current_reports(folder).items()}
    assert {"mir-1k", "songs-vocals", "songs-long", "hard-cases", "game-instrumentals"} < set(reports)
    assert {report["system"]["name"] for report in reports.values()} == {"vocals-fast"}
    assert not reports["mir-1k"]["protocol"]["join_clips"]
    assert "Ghost vocals" in (folder / "README.md").read_text(encoding="utf-8") == card_text(folder)


@pytest.mark.slow
def test_a_papers_model_is_stored_in_half_precision(shipped):
    ship_model.main(["hybrid", "run", "data"])
    assert load_file(shipped / "hybrid/model.safetensors")["masks.last.weight"].dtype == torch.float16
    assert not (shipped / "hybrid/model.onnx").exists()
    assert files_in(shipped / "hybrid/evaluation") == ["mir-1k.json", "songs.json"]
    assert json.loads((shipped / "hybrid/evaluation/mir-1k.json").read_bytes())["protocol"]["join_clips"]


@pytest.mark.slow
def test_a_short_runs_record_and_scores_are_kept_through_every_longer_run(shipped, tmp_path):
    kept, record = shipped.parent / "benchmarks/results/hybrid", tmp_path / "run/training.json"
    ship_model.main(["hybrid", "run", "data"])
    assert not kept.exists()
    short = {name: (shipped / "hybrid" / name).read_bytes() for name in ("training.json", "evaluation/mir-1k.json")}
    shutil.copy(ROOT / "model_cards/wvpnn/training.json", record)
    for _ in range(2):
        ship_model.main(["hybrid", "run", "data"])
        assert {name: (kept / name).read_bytes() for name in short} == short
    assert (shipped / "hybrid/training.json").read_bytes() == record.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("vocals-fast nowhere data more", "config.json"),
        ("vocals-fast run data", "has no folder game-instrumentals"),
        ("melody-fast run data more", "holds a separation model"),
    ],
)
def test_bad_arguments_change_nothing(shipped, arguments, message):
    with pytest.raises(SystemExit, match=message):
        ship_model.main(arguments.split())
    assert files_in(shipped) == ONLY_THE_OLD


def test_a_source_whose_terms_are_unknown_stops_it(shipped, tmp_path):
    record = tmp_path / "run/training.json"
    record.write_text(record.read_text().replace('"mir-1k"', '"found-somewhere"'))
    with pytest.raises(SystemExit, match="origin and terms of found-somewhere"):
        ship_model.main(["vocals-fast", "run", "data", "more"])
    assert files_in(shipped) == ONLY_THE_OLD


def test_a_failure_while_scoring_changes_nothing(shipped, tmp_path):
    (tmp_path / "data/mir-1k/test/a/vocals.wav").write_bytes(b"junk")
    with pytest.raises(SystemExit, match="is unchanged"):
        ship_model.main(["hybrid", "run", "data"])
    assert files_in(shipped) == ONLY_THE_OLD
