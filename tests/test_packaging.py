"""Installed outside the checkout, each distribution carries its models and runs."""

import shutil
import subprocess
import zipfile

import pytest

from hf_sep.errors import LEFT_OUT
from hf_sep.registry.catalog import BUILT_IN_MODELS, DEFAULT_MODELS
from tests.support.commands import ROOT, files_in, python
from tests.support.environments import needed_distributions
from tests.support.installs import build_wheel, install, project
from tests.support.warm import warm_python

pytestmark = pytest.mark.slow

EXPORTED = [name for name, model in BUILT_IN_MODELS.items() if (model.folder / "model.onnx").is_file()]
LOAD_EVERY_MODEL = """
import hf_sep, numpy
for task, kind in [("separation", hf_sep.Separator), ("melody", hf_sep.MelodyExtractor)]:
    for name in hf_sep.built_in_models(task):
        kind(name)(numpy.zeros(800), 8000)
        print(name)
"""


def separates_when_installed_from(source, folder):
    site = install(source, folder / "site")
    program = (
        "import hf_sep.cli.main, hf_sep.registry.catalog, sys;"
        "print(hf_sep.registry.catalog.BUILT_IN_MODELS['vocals-fast'].folder);"
        "commands = [[command, '--example', '--duration', '1'] for command in ('separate', 'melody')];"
        "sys.exit(any(map(hf_sep.cli.main.main, commands)) or 'torch' in sys.modules)"
    )
    result = python("-c", program, cwd=folder, PYTHONPATH=str(site)).succeeded()
    assert result.out.startswith(str(site))
    assert files_in(folder / "separated/example") == ["accompaniment.wav", "melody.csv", "notes.csv", "vocals.wav"]
    assert list(site.glob("bin/hf-sep*"))


@pytest.mark.parametrize(("folder", "models"), [(".", BUILT_IN_MODELS), ("slim", EXPORTED)], ids=["full", "slim"])
def test_from_a_wheel(tmp_path, folder, models):
    wheel = build_wheel(ROOT / folder, tmp_path)
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[2] for name in names if name.endswith(".safetensors")} == set(models)
    assert {"hf_sep/spaces/studio/app.py", "hf_sep/training/recipes/fine-tune.toml"} < set(names)
    assert {path.relative_to(ROOT).as_posix() for path in ROOT.glob("hf_sep/**/*.py")} < set(names)
    assert not [name for name in names if "__pycache__" in name]
    separates_when_installed_from(wheel, tmp_path)
    loaded = warm_python("-c", LOAD_EVERY_MODEL, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site")).succeeded()
    assert set(loaded.out.split()) == set(models)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(tmp_path):
    """A repository of the working tree's files, less the ignored ones, and the large ones that are not run here."""
    repository = tmp_path / "repository"
    settings = ["user.name=test", "user.email=test@localhost"]
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}", *(word for s in settings for word in ("-c", s))]
    subprocess.run(["git", "init", "--quiet", "--bare", repository], check=True)
    others = [f":!model_cards/{name}" for name in BUILT_IN_MODELS if name not in DEFAULT_MODELS.values()]
    subprocess.run([*git, "add", "--all", "--", ":!tests", *others], cwd=ROOT, check=True)
    subprocess.run([*git, "commit", "--quiet", "--no-gpg-sign", "--message=Snapshot"], cwd=ROOT, check=True)
    separates_when_installed_from(f"git+{repository.as_uri()}", tmp_path / "full")
    separates_when_installed_from(f"git+{repository.as_uri()}#subdirectory=slim", tmp_path / "slim")


def test_the_slim_project_agrees_with_the_full_one():
    full, slim = project("."), project("slim")
    assert set(slim["dependencies"]) < set(full["dependencies"])
    assert all(slim[key] == full[key] for key in ("license", "requires-python", "scripts"))
    assert (ROOT / "slim/LICENSE").read_text() == (ROOT / "LICENSE").read_text()
    missing = needed_distributions(full["dependencies"]).keys() - needed_distributions(slim["dependencies"]).keys()
    named = {line.partition(">")[0] for line in full["dependencies"]}
    assert {name for name in named if name.replace("_", "-") in missing} == LEFT_OUT
