"""A model on the Hub can be pinned to a branch, a tag or a commit."""

import json

import pytest

import hf_sep
from hf_sep.registry.catalog import BUILT_IN_MODELS
from hf_sep.registry.locate import find_model
from tests.support.hub import running
from tests.support.signals import noise, write
from tests.support.warm import warm_python

pytestmark = pytest.mark.slow

SEPARATOR, MELODY_MODEL = (BUILT_IN_MODELS[name].folder for name in ("vocals-fast", "melody-fast"))


@pytest.fixture
def hub(tmp_path):
    """The main branch of each repo holds a model for the other task, so it fails wherever it is loaded by mistake."""
    repos = {"me/stems": MELODY_MODEL, "me/stems@v1": SEPARATOR, "me/stems@refs/pr/1": SEPARATOR}
    with running(repos | {"me/melody": SEPARATOR, "me/melody@v1": MELODY_MODEL}) as hub:
        environment = hub.environment | {"HF_HOME": str(tmp_path / "home")}
        hub.python = lambda *arguments, **changes: warm_python(*arguments, cwd=tmp_path, **environment | changes)
        yield hub


def test_the_command_loads_the_revision_after_the_at_sign(hub, tmp_path):
    write(tmp_path / "song.wav", noise(2, 900))

    def separate(model, **changes):
        return hub.python("-m", "hf_sep", "separate", "song.wav", "-m", model, **changes)

    commit, _ = hub.other_revisions("me/stems")["v1"]
    separate("me/stems").failed_with("is a melody model")
    separate("me/stems@refs/pr/1").succeeded()
    separate(f"me/stems@{commit}").succeeded()
    separate(f"me/stems@{commit}", HF_HUB_OFFLINE="1").succeeded()
    separate("me/stems@v2").failed_with("me/stems: has no branch, tag or commit called v2")


def test_the_python_calls_take_a_revision_and_keep_it_when_pickled(hub):
    program = """
import copy, json, hf_sep
song = hf_sep.example_stems().sum(axis=0)[:, :44100]
stems = hf_sep.separate(song, 44100, model="me/stems", revision="v1")
melody = hf_sep.extract_melody(song, 44100, model="me/melody", revision="v1")
copied = copy.deepcopy(hf_sep.Separator("me/stems", revision="v1"))
print(json.dumps([list(stems), copied.stems, len(melody.times), hf_sep.pretrained("me/stems", revision="v1")]))
"""
    stems, copied, points, folder = json.loads(hub.python("-c", program).succeeded().out)
    assert (stems, copied, points) == (["vocals", "accompaniment"], ["vocals", "accompaniment"], 100)
    assert folder.endswith(hub.other_revisions("me/stems")["v1"][0])


def test_a_checkpoint_to_convert_can_be_pinned(hub, tmp_path):
    for repo, content in {"me/weights": "newest", "me/weights@v1": "pinned"}.items():
        hub.repos[repo] = tmp_path / content
        hub.repos[repo].mkdir()
        (hub.repos[repo] / "a.ckpt").write_text(content)
    program = (
        "import sys; from hf_sep.convert.sources import open_source;"
        "print(*(open_source(location).file.read_text() for location in sys.argv[1:]))"
    )
    result = hub.python("-c", program, "me/weights", "me/weights@v1", "me/weights@v1/a.ckpt")
    assert result.succeeded().out == "newest pinned pinned\n"


@pytest.mark.parametrize(
    ("model", "revision", "message"),
    [
        ("vocals-fast", "v1", "only a model that is given as a Hub id"),
        (SEPARATOR, "v1", "only a model that is given as a Hub id"),
        ("me/stems@v1", "v2", "names a revision already"),
        ("me/stems", "", "must follow the @"),
        ("me/stems@", None, "must follow the @"),
    ],
)
def test_a_revision_is_never_ignored(model, revision, message):
    with pytest.raises(hf_sep.HfSepError, match=message):
        hf_sep.Separator(model, revision=revision)


def test_a_folder_with_an_at_sign_in_its_name_is_still_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs/take@2").mkdir(parents=True)
    assert find_model("runs/take@2").resolve() == (tmp_path / "runs/take@2").resolve()
