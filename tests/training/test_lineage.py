"""A run's record says where it came from and how to repeat it, and its card sums that."""

import itertools
import json
import shutil
import sys

import pytest
import torch
from markdown_it import MarkdownIt
from safetensors.torch import load_file

from hf_sep.errors import ModelError
from hf_sep.hub.cards import card_text
from hf_sep.registry.folder import fingerprint
from hf_sep.training.recipe import load_recipe
from scripts import average_runs
from tests.support.commands import ROOT
from tests.support.corpora import write_clip
from tests.support.models import TINY, tiny_model

pytestmark = pytest.mark.slow

QUICK = ["mixing.seconds=0.2", "training.batch_size=1", "training.warmup_steps=0", "training.precision=fp32"]
QUICK += [f"model.config.{key}={value}" for key, value in TINY["vocals_fast"].items()]
CHANGED = "is not the model that this recipe was made with"


@pytest.fixture
def train(cli, stems_corpus):
    def run(output, steps, *settings):
        options = ["--data", stems_corpus, "-o", output, "--device", "cpu", "--steps", steps]
        return cli("train", "from-scratch", *options, "--set", *QUICK, *settings).succeeded()

    return run


@pytest.fixture
def record(tmp_path):
    return lambda run: json.loads((tmp_path / run / "training.json").read_bytes())


def training_section(folder):
    return card_text(folder).partition("## Training\n")[2].partition("\n## ")[0]


def test_the_record_holds_every_ancestor_once_and_the_card_sums_them(train, record, tmp_path, monkeypatch):
    first = "[a](b) &amp; _c_"  # A name that Markdown would interpret.
    train(first, 1)
    train("second", 2, f"model.parts.pitch={tmp_path / first}", f"model.parts.masks={tmp_path / first}")
    train("third", 4, "model.start_from=second")
    stamps = {run: fingerprint(tmp_path / run) for run in (first, "second", "third")}
    assert record("third")["parents"] == {"model.start_from": {"name": "second", "fingerprint": stamps["second"]}}
    assert {stamp: each["steps"] for stamp, each in record("third")["lineage"].items()} == {
        stamps[first]: 1,
        stamps["second"]: 2,
    }
    assert record("third")["lineage"][stamps[first]]["manifest"] == record(first)["manifest"]
    assert "It began from random weights." in training_section(tmp_path / first)

    monkeypatch.setattr(sys, "argv", ["average_runs.py", "second", "third", "mean"])
    average_runs.main()
    for run in (first, "second"):
        shutil.rmtree(run)
    for run in ("third", "mean"):
        section = training_section(tmp_path / run)
        assert "comes from 3 runs, which took 7 steps" in section
        assert stamps[first][:12] in section
        page = MarkdownIt().enable("table").render(section)
        assert f"<td>{first.replace('&', '&amp;')}</td>" in page
        assert str(tmp_path) not in page


def test_a_mean_can_take_a_checkpoint_that_is_not_the_best(train, record, monkeypatch):
    train("first", 1)
    train("second", 3, "model.start_from=first", "training.average_steps=2", "training.save_steps=1")
    monkeypatch.setattr(sys, "argv", ["average_runs.py", "first", "second", "mean", "--step", "2"])
    average_runs.main()
    folders = ("first", "second/checkpoints/checkpoint-2/averaged", "mean")
    first, second, mean = (load_file(f"{folder}/model.safetensors")["masks.last.weight"] for folder in folders)
    assert torch.allclose(mean, (first + second) / 2)
    assert (record("second")["best_step"], record("mean")["best_step"]) == (3, 2)


def test_a_card_says_what_an_old_record_leaves_out(train, tmp_path):
    tiny_model().save_pretrained("old")
    shutil.copy(ROOT / "tests/stored/format-1/averaged-run/training.json", "old")
    section = training_section(tmp_path / "old")
    assert "took more than the 2,829 steps and 75 minutes that its record accounts for" in section
    assert "melody-fast-high | Starting weights | not recorded |" in section
    assert "`--steps 179`" in section
    train("new", 1, "model.start_from=old")
    assert "took more than the 2,830 steps" in training_section(tmp_path / "new")


def test_a_damaged_record_is_named(tmp_path):
    tiny_model().save_pretrained(tmp_path)
    (tmp_path / "training.json").write_text('{"steps": 3, "parents": 4}')
    with pytest.raises(ModelError, match=r"training.json: the record of the training is damaged"):
        card_text(tmp_path)


def test_a_run_with_a_budget_in_minutes_is_repeated_in_steps(cli, record, tmp_path, stems_corpus, monkeypatch):
    monkeypatch.setattr("hf_sep.training.schedule.monotonic", itertools.count(step=20).__next__)
    data = ["--data", stems_corpus, "--device", "cpu"]
    cli("train", "from-scratch", *data, "-o", "timed", "--minutes", 1, "--set", *QUICK).succeeded()
    assert record("timed")["budget_steps"] == 3
    monkeypatch.setattr("hf_sep.training.schedule.monotonic", itertools.count(step=1000).__next__)  # A slower machine.
    cli("train", "timed/training.json", *data, "-o", "again").succeeded()
    torch.testing.assert_close(load_file("again/model.safetensors"), load_file("timed/model.safetensors"))


def test_a_name_that_has_changed_its_meaning_is_reported(cli, train, tmp_path, stems_corpus):
    tiny_model().save_pretrained("start")
    pinned = fingerprint(tmp_path / "start")[:12]
    settings = ["model.start_from=start", f"model.fingerprints.start='{pinned}'"]
    assert CHANGED not in train("same", 1, *settings).err
    train("unpinned", 1, "model.start_from=start")

    tiny_model(seed=1).save_pretrained("start")
    warning = f"start {CHANGED}: its fingerprint is {fingerprint(tmp_path / 'start')[:12]}, not {pinned}"
    assert warning in train("other", 1, *settings).err
    assert warning in cli("train", "unpinned/training.json", "--data", stems_corpus, "-o", "again").succeeded().err


def test_the_melody_recipes_pin_their_separator():
    assert list(load_recipe("melody-fast-joint").model.fingerprints) == ["vocals-fast"]


@pytest.mark.parametrize("setting", ["model.start_from=runs/start", "model.parts.masks=runs/start"])
def test_a_run_resumes_after_its_starting_model_is_gone(cli, train, record, stems_corpus, setting):
    tiny_model().save_pretrained("runs/start")
    train("run", 1, setting)
    origins = {key: record("run")[key] for key in ("parents", "lineage", "base_models", "built_on")}
    shutil.rmtree("runs")
    assert "Resuming" in train("run", 2, setting).err
    assert "Resuming" in cli("train", "run/training.json", "--data", stems_corpus, "--steps", 3).succeeded().err
    assert record("run")["steps"] == 3
    assert {key: record("run")[key] for key in origins} == origins


def test_resuming_on_other_audio_is_reported(cli, train, tmp_path, stems_corpus):
    train("run", 1)
    write_clip(shutil.copytree(stems_corpus, tmp_path / "changed") / "train/a", seed=9)
    assert "audio is not the same" in cli("train", "run/training.json", "--data", "changed", "--steps", 2).err
