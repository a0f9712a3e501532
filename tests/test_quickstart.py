"""The quick start's choices. No test here reaches a package index."""

import importlib.util
import socket
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.commands import ROOT


@pytest.fixture
def quickstart(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("quickstart", ROOT / "scripts/quickstart.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setattr(module, "ENVIRONMENT", tmp_path / ".venv")
    monkeypatch.setattr(module.venv, "create", lambda folder, **options: folder.mkdir(exist_ok=True))
    monkeypatch.setattr(module, "has_nvidia_gpu", lambda: False)
    return module


@pytest.fixture
def pip_calls(quickstart, monkeypatch):
    calls = []
    monkeypatch.setattr(quickstart, "pip_install", lambda python, *arguments: calls.append(" ".join(arguments)))
    return calls


def test_a_dependency_without_a_wheel_for_this_python_gets_one_line(quickstart, tmp_path):
    zipfile.ZipFile(tmp_path / "lagging-1.0-cp27-cp27m-win32.whl", "w").close()
    with pytest.raises(quickstart.UnsupportedPythonError) as caught:
        quickstart.pip_install(sys.executable, "--dry-run", "--no-index", "--find-links", str(tmp_path), "lagging>=1")
    (line,) = str(caught.value).splitlines()
    assert line.startswith(f"lagging has no release for Python 3.{sys.version_info.minor}.")


def test_a_missing_network_is_not_blamed_on_the_python(quickstart, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        monkeypatch.setenv("PIP_EXTRA_INDEX_URL", address)
        monkeypatch.setenv("PIP_FIND_LINKS", address)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        with pytest.raises(quickstart.InstallError, match="pip's reason is above"):
            quickstart.pip_install(sys.executable, "--dry-run", "--retries=1", "--index-url", address, "lagging")


def test_an_unsupported_python_leaves_no_environment_for_the_next_try(quickstart, monkeypatch):
    def fail(*arguments):
        raise quickstart.UnsupportedPythonError("lagging has no release")

    monkeypatch.setattr(quickstart, "pip_install", fail)
    with pytest.raises(SystemExit, match="lagging has no release"):
        quickstart.main(["song.mp3"])
    assert not quickstart.ENVIRONMENT.exists()


def test_each_install_is_made_once_and_serves_the_smaller_ones(quickstart, pip_calls):
    for name in ("slim", "slim", "dev", "dev", "full", "slim"):
        quickstart.set_up(name)
    projects = [call for call in pip_calls if "--editable" in call]
    assert projects == ["--no-compile --editable ./slim", "--constraint requirements.lock --editable .[dev]"]
    assert pip_calls[0] == projects[0]  # No torch comes before the slim install.


@pytest.mark.parametrize(
    ("system", "has_gpu", "build"),
    [("Windows", True, "/cu130 "), ("Linux", False, "+cpu"), ("Windows", False, ""), ("Linux", True, "")],
)
def test_the_build_of_torch_suits_the_machine(quickstart, pip_calls, monkeypatch, capsys, system, has_gpu, build):
    monkeypatch.setattr(quickstart.platform, "system", lambda: system)
    monkeypatch.setattr(quickstart, "has_nvidia_gpu", lambda: has_gpu)
    quickstart.set_up("slim")
    assert ("--full" in capsys.readouterr().out) == has_gpu
    quickstart.set_up("full")
    assert [build in call for call in pip_calls[1:-1]] == ([True] if build else [])


def test_the_lock_file_pins_every_requirement_within_its_bounds_and_names_no_index():
    text = (ROOT / "requirements.lock").read_text()
    assert "://" not in text
    pins = [Requirement(line) for line in text.splitlines() if not line.startswith("#")]
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, sum(project["optional-dependencies"].values(), project["dependencies"])):
        if wanted.name != "hf_sep":
            assert versions[canonicalize_name(wanted.name)] in wanted.specifier, wanted
