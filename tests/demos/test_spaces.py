import re
import tomllib

import pytest
from huggingface_hub import SpaceCard

import hf_sep
from hf_sep.hub.repos import space_repo
from hf_sep.registry.catalog import SPACES
from tests.support.commands import ROOT, python

gradio = pytest.importorskip("gradio")

COLOURS = {"red", "yellow", "green", "blue", "indigo", "purple", "pink", "gray"}


@pytest.mark.parametrize("name", SPACES)
def test_front_matter_and_requirements(name):
    folder = ROOT / "spaces" / name
    data = SpaceCard.load(folder / "README.md").data.to_dict()
    assert (data["sdk"], data["python_version"]) == ("gradio", "3.11")
    assert (folder / data["app_file"]).is_file()
    assert {data["colorFrom"], data["colorTo"]} <= COLOURS
    assert len(data["short_description"]) <= 60
    own = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {line for line in (folder / "requirements.txt").read_text().splitlines() if line[0] != "-"} <= set(own)


def test_the_pages_use_only_the_public_api():
    for page in ("studio", "compare", "parts"):
        source = (ROOT / f"hf_sep/demos/{page}.py").read_text()
        assert set(re.findall(r"hf_sep\.(\w+)", source)) - {"demos"} <= set(hf_sep.__all__)


@pytest.mark.slow
def test_the_studio_space_installs_its_wheel_and_needs_nothing_but_its_requirements(tmp_path):
    for name, content in space_repo("studio").files.items():
        (tmp_path / name).write_bytes(content)
    program = """
import runpy, sys, gradio, importlib.util
sys.modules.update(dict.fromkeys(["torch", "transformers", "datasets", "scipy", "mir_eval", "onnx", "safetensors"]))
find = importlib.util.find_spec
importlib.util.find_spec = lambda name, *rest: None if name == "hf_sep" else find(name, *rest)
def launch(page, **options):
    import hf_sep
    song = hf_sep.example_stems().sum(axis=0)[:, :44100]
    hf_sep.plot_melody(hf_sep.extract_melody(song, 44100), hf_sep.separate(song, 44100)["vocals"], 44100)
    print(page.title, page.analytics_enabled, hf_sep.__file__)
gradio.Blocks.launch = launch
runpy.run_path("app.py")
"""
    last = python("-c", program, cwd=tmp_path, PIP_NO_INDEX="1").succeeded().out.splitlines()[-1]
    assert last == f"hf_sep studio False {tmp_path / '.packages/hf_sep/__init__.py'}"
