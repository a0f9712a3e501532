"""Installed outside the checkout, the package carries its model."""

import shutil
import subprocess
import zipfile

import pytest

from hf_sep.catalog import BUILT_IN_MODELS
from tests.support.commands import ROOT, files_in, python

PIP = ["-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def separates_when_installed_from(source, folder):
    python(*PIP, "install", *OFFLINE, "--target", folder / "site", source).succeeded()
    program = (
        "import hf_sep.cli.main, hf_sep.catalog, sys;"
        "print(hf_sep.catalog.BUILT_IN_MODELS['vocals-fast'].folder);"
        "commands = [['separate', '--example'], ['melody', '--example']];"
        "sys.exit(any(map(hf_sep.cli.main.main, commands)) or 'torch' in sys.modules)"
    )
    result = python("-c", program, cwd=folder, PYTHONPATH=str(folder / "site")).succeeded()
    assert result.out.startswith(str(folder / "site"))
    assert files_in(folder / "separated/example") == ["accompaniment.wav", "melody.csv", "notes.csv", "vocals.wav"]


def test_from_a_wheel(tmp_path):
    python(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, ROOT).succeeded()
    (wheel,) = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert sorted(name for name in names if name.endswith(".safetensors")) == [
        f"hf_sep/model_cards/{name}/model.safetensors" for name in sorted(BUILT_IN_MODELS)
    ]
    assert "hf_sep/spaces/studio/app.py" in names
    assert "hf_sep/training/recipes/fine-tune.toml" in names
    separates_when_installed_from(wheel, tmp_path)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(tmp_path):
    """A repository of the working tree's files, less the ignored ones."""
    repository = tmp_path / "repository"
    git = [
        "git",
        f"--git-dir={repository}",
        f"--work-tree={ROOT}",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
    ]
    subprocess.run(["git", "init", "--quiet", "--bare", repository], check=True)
    subprocess.run([*git, "add", "--all"], cwd=ROOT, check=True)
    subprocess.run([*git, "commit", "--quiet", "--no-gpg-sign", "--message=Snapshot"], cwd=ROOT, check=True)
    separates_when_installed_from(f"git+{repository.as_uri()}", tmp_path)
