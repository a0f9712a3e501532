"""What ships is whole and up to date, and every figure about it comes from its evaluation files."""

import json
import runpy
import shutil

import numpy as np
import pytest
import torch

import hf_sep
from hf_sep.hub.card_scores import current_reports, score_rows
from hf_sep.hub.cards import card_text, licence_text
from hf_sep.modeling.loading import load_model
from hf_sep.modeling.shim import SOURCE
from hf_sep.registry.catalog import BUILT_IN_MODELS
from hf_sep.runtimes.onnx import OnnxRuntime
from hf_sep.training.building import build_model
from hf_sep.training.recipe import load_recipe
from tests.support.commands import ROOT
from tests.support.docs import code_blocks
from tests.support.signals import snr

TABLES = runpy.run_path(str(ROOT / "scripts/score_tables.py"))

MASK_NETS = json.loads((ROOT / "benchmarks/results/mask-study/networks.json").read_bytes())
TRAINED = sorted({*BUILT_IN_MODELS, *TABLES["PAPERS"], *TABLES["MULTIRES"], *MASK_NETS})
RECORDS = sorted(
    {(name, TABLES[place](name) / "training.json") for name in TRAINED for place in ("folder", "short_run")}
)
LAST_STAGES = {"vocals-fast": "vocals-fast-5", "vocals-best": "vocals-best-2", "melody-fast": "melody-fast-3"}


@pytest.fixture(params=BUILT_IN_MODELS.values(), ids=BUILT_IN_MODELS)
def model(request):
    return request.param


def test_the_folder_is_up_to_date(model):
    assert list(current_reports(model.folder)) == sorted(model.folder.glob("evaluation/*.json")) != []
    assert (model.folder / "README.md").read_text(encoding="utf-8") == card_text(model.folder)
    assert (model.folder / "LICENSE").read_text(encoding="utf-8") == licence_text(model.folder)
    assert (model.folder / "hf_sep_shim.py").read_text() == SOURCE
    assert bool(OnnxRuntime.from_folder(model.folder, None, 1)) == model.recommended


def test_a_card_credits_the_data_of_earlier_stages():
    assert "| `debian-music` | Backing, in an earlier stage |" in card_text(BUILT_IN_MODELS["vocals-fast"].folder)


def test_the_cards_snippet_runs(model, capsys):
    exec(*code_blocks(model.folder / "README.md", "python"), {})
    assert ("accompaniment (2, 44100)" if model.task == "separation" else "(100,)") in capsys.readouterr().out


@pytest.mark.parametrize(("name", "record"), RECORDS, ids=[f"{path.parts[-3]}-{name}" for name, path in RECORDS])
def test_it_came_from_the_recipe_of_its_name(name, record):
    # A run may have had a budget in minutes, but its recipe states the steps that those came to.
    in_steps = [f"training.steps={json.loads(record.read_bytes())['steps']}", "training.minutes=0"]
    is_shipped = record.parent == TABLES["folder"](name)
    stage = LAST_STAGES.get(name) or (TABLES["last_recipe"](name) if is_shipped else name)
    recipe = load_recipe(stage, ["model.fingerprints={}"])
    assert load_recipe(str(record), [*in_steps, "model.fingerprints={}"]) == recipe
    if name in TABLES["PAPERS"]:
        with torch.device("meta"):
            assert f"{build_model(load_recipe(name).model).num_parameters():,}" == TABLES["PAPERS"][name][1]


@pytest.mark.parametrize("name", [name for name in TRAINED if TABLES["short_run"](name) != TABLES["folder"](name)])
def test_a_longer_run_went_on_from_the_short_run_whose_scores_are_kept(name):
    record = TABLES["read"](TABLES["folder"](name) / "training.json")
    runs = [record, *record["lineage"].values()]
    starts = [run["parents"]["model.start_from"] for run in runs if "model.start_from" in run.get("parents", {})]
    scored = TABLES["read"](TABLES["report"](name, "mir-1k", TABLES["short_run"]))
    assert scored["system"]["fingerprint"] in [start["fingerprint"] for start in starts]


def test_vocals_best_is_the_mean_of_its_network_at_two_pitches(song):
    model = load_model(BUILT_IN_MODELS["vocals-best"].folder)
    model.config.pitch_shifts = [0]
    once = hf_sep.Separator(model)
    passes = [once(song, round(44100 * 2 ** (shift / 12)))["vocals"] for shift in (0, 3)]
    found = hf_sep.separate(song, 44100, model="vocals-best")["vocals"]
    assert snr(np.mean(passes, axis=0), found) > snr(passes[0], found) + 6


def test_a_backing_alone_has_its_leakage_and_its_ghost_vocals_in_one_row():
    rows = score_rows(BUILT_IN_MODELS["vocals-fast"].folder)
    alone = [row for row in rows if (row.corpus, row.subject) == ("songs", "accompaniment alone")]
    assert [set(row.scores) for row in alone] == [{"sdr", "ghost_vocals"}]


def test_the_docs_tables_agree_with_the_evaluation_files():
    texts = [page.read_text(encoding="utf-8") for page in TABLES["pages"]()]
    assert {match[2] for text in texts for match in TABLES["BLOCK"].finditer(text)} == set(TABLES["TABLES"])
    for text in texts:
        assert TABLES["renewed"](text) == text, "run scripts/score_tables.py"


def test_the_list_of_models(cli):
    rows = {line.split()[0]: line.split() for line in cli("models").succeeded().out.splitlines() if line}
    assert set(BUILT_IN_MODELS) < set(rows)
    assert rows["hybrid"][-2:] == [
        TABLES["score"]("hybrid", "mir-1k", "gnsdr"),
        TABLES["score"]("hybrid", "songs", "sdr"),
    ]


def test_the_list_advises_with_measured_speeds_and_keeps_the_papers_apart(cli, tmp_path, monkeypatch):
    shutil.copytree(BUILT_IN_MODELS["vocals-fast"].folder, tmp_path / "hf_sep/model_cards/vocals-fast")
    expected = [TABLES["score"]("vocals-fast", "songs", "sdr"), "12.5x"]
    (tmp_path / "hf_sep/model_cards/speeds-separation.json").write_text('{"Spleeter": 3, "vocals-fast": 12.5}')
    monkeypatch.setattr("hf_sep.registry.catalog.PACKAGE", tmp_path / "hf_sep")
    advice, papers = cli("models").succeeded().out.split("Models from papers")
    rows = {line.split()[0]: line.split() for line in advice.splitlines() if line}
    assert (rows["vocals-fast"][-2:], rows["melody-fast"][-1]) == (expected, "-")
    for name, model in BUILT_IN_MODELS.items():
        assert (name in rows, f"\n{name} " in papers) == (model.recommended, not model.recommended)


def test_all_weights_together_stay_small():
    assert sum(path.stat().st_size for path in ROOT.glob("model_cards/*/model.*")) < 110e6


def test_an_installed_package_says_where_the_other_models_are(cli, tmp_path, monkeypatch):
    shutil.copytree(BUILT_IN_MODELS["vocals-fast"].folder, tmp_path / "hf_sep/model_cards/vocals-fast")
    monkeypatch.setattr("hf_sep.registry.catalog.PACKAGE", tmp_path / "hf_sep")
    cli("separate", "--example", "-m", "hybrid").failed_with("hybrid: is not part of this install", "--full")
    assert "This install runs vocals-fast. For" in cli("models").succeeded().out
    assert hf_sep.built_in_models() == ["vocals-fast"]


@pytest.mark.parametrize(
    ("name", "corpus", "options"), [("vocals-fast", "songs", ["--skip-v3"]), ("melody-fast", "adc2004", [])]
)
@pytest.mark.slow
def test_the_scores_can_be_measured_again(cli, real_data, tmp_path, name, corpus, options):
    cli("evaluate", "-m", name, "--data", real_data / corpus, *options).succeeded()
    stored = TABLES["read"](TABLES["report"](name, corpus))["overall"]["estimates"]
    for stem, scores in json.loads((tmp_path / "evaluation.json").read_text())["overall"]["estimates"].items():
        assert scores == pytest.approx({metric: stored[stem][metric] for metric in scores}, abs=0.1)


def test_the_melody_models_onnx_file_and_its_weights_agree(song):
    with_onnx = hf_sep.extract_melody(song, 44100)
    with_torch = hf_sep.extract_melody(song, 44100, model=hf_sep.MelodyFastModel.from_pretrained("melody-fast"))
    assert (with_onnx.frequencies > 0).mean() > 0.5
    np.testing.assert_allclose(with_onnx.frequencies, with_torch.frequencies, rtol=1e-3)
    np.testing.assert_allclose(with_onnx.confidence, with_torch.confidence, atol=1e-3)
    assert [round(note.midi) for note in with_onnx.notes] == [round(note.midi) for note in with_torch.notes] != []
