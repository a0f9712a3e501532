import shutil

import pytest

from hf_sep.errors import TrainingError
from hf_sep.training.building import build_model
from hf_sep.training.recipe import built_in_recipes, load_recipe
from tests.support.commands import ROOT

RECIPE = '# Gesänge\n[model]\narchitecture = "vocals_fast"\n[training]\nsteps = 7\n'


@pytest.mark.parametrize("name", built_in_recipes())
def test_every_built_in_recipe_builds_its_model(name):
    # These start from weights that are not at hand.
    overrides = {
        "fine-tune-large": ["model.start_from=vocals-fast"],
        "melody-fast-joint": ["model.start_from=melody-fast"],
        "melody-fast-high": ["model.start_from=melody-fast"],
        "melody-fast-continued": ["model.start_from=melody-fast"],
        "vocals-fast-continued": ["model.parts.pitch=vocals-fast", "model.parts.masks=vocals-fast"],
        "multires-melody": ["model.parts={}"],
    }
    assert build_model(load_recipe(name, overrides.get(name, [])).model).num_parameters() > 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_recipe_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "mine.toml").write_text(RECIPE, encoding=encoding, newline=newline)
    assert load_recipe(str(tmp_path / "mine.toml")).training.steps == 7


def test_overrides():
    overrides = ["training.learning_rate=1e-3", "mixing.seconds=3", "training.optimizer=adamw"]
    recipe = load_recipe("vocals-fast", [*overrides, "model.config.widths=[1, 2, 3, 4]", "sources.ssvd.vocals=0"])
    assert (recipe.training.learning_rate, recipe.mixing.seconds, recipe.training.optimizer) == (0.001, 3, "adamw")
    assert (recipe.model.config, recipe.sources["ssvd"].vocals) == ({"widths": [1, 2, 3, 4]}, 0)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("training.learning_rat=1", "did you mean training.learning_rate"),
        ("trainer.steps=1", "did you mean training"),
        ("steps=1", "must look like"),
        ("training.steps=many", "whole number"),
        ("training.steps=true", "whole number"),
        ("training.learning_rate=0,001", "must be a number"),
        ("training.learning_rate=nan", "cannot be nan"),
        ("training.batch_size=0", "cannot be 0"),
        ("training.minutes=0", "needs training.steps or training.minutes"),
        ("training.optimizer=sgd", "must be 'muon', 'adamw'"),
        ("training.steps=2.5", "whole number"),
        ("training.seed=-1", "cannot be -1"),
        ("mixing.seconds=true", "must be a number"),
        ("mixing.join_clips=yes", "must be true or false, not 'yes'"),
        ("model.architecture=3", "must be text"),
        ("model.config=3", "model.config must be a table"),
        ("sources.band=3", "sources.band must be a table"),
        ("sources.band.vocal=1", "did you mean sources.band.vocals"),
        ("model.zzz=1", "there are architecture, start_from"),
        ("training.minutes.more=1", "must be a table"),
        ("mixing.mono_chance=2", "between 0 and 1"),
    ],
)
def test_a_bad_setting_is_named(override, message):
    with pytest.raises(TrainingError, match=f"from-scratch: .*{message}"):
        load_recipe("from-scratch", [override])


@pytest.mark.parametrize("content", ["", "[]", "{}", '{"recipe": 3}'])
def test_a_damaged_record_is_no_recipe(tmp_path, content):
    (tmp_path / "training.json").write_text(content)
    with pytest.raises(TrainingError, match=r"training.json: not the record of a run"):
        load_recipe(str(tmp_path / "training.json"))


def test_a_record_is_a_recipe_under_any_name(tmp_path):
    copy = shutil.copy(ROOT / "model_cards/hybrid/training.json", tmp_path / "Old run.JSON")
    assert load_recipe(str(copy)) == load_recipe("hybrid")


def test_a_recipe_extends_a_built_in_one_or_a_file_beside_it(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "dnn3"\n[model.config]\nhidden_size = 9')
    (tmp_path / "mine.toml").write_text('extends = "base.toml"\n[training]\nsteps = 7')
    recipe = load_recipe(str(tmp_path / "mine.toml"))
    assert recipe.model.config == {"hidden_size": 9, "input_frames": 3}
    assert (recipe.training.steps, recipe.training.optimizer) == (7, "adam")
    (tmp_path / "base.toml").write_text('extends = "mine.toml"')
    with pytest.raises(TrainingError, match="extends itself"):
        load_recipe(str(tmp_path / "mine.toml"))
