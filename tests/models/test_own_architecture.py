import importlib
import json
import shlex
import shutil
import sys

import pytest
from transformers import AutoModel, pipeline

import hf_sep
from tests.support.commands import files_in, python
from tests.support.docs import code_blocks
from tests.support.models import tiny_model
from tests.support.signals import noise, read, snr, write

PAGE = "docs/own-architecture.md"
(SOURCE,) = code_blocks(PAGE, "python")
QUICK = ["--steps", 2, "--set", "mixing.seconds=0.3", "training.precision=fp32"]


@pytest.mark.slow
def test_the_example_in_the_docs(cli, tmp_path, stems_corpus):
    (tmp_path / "gru_masker.py").write_text(SOURCE)
    shutil.copytree(stems_corpus, tmp_path / "my-stems")
    song = write(tmp_path / "song.wav", noise(2, 9000), subtype="FLOAT")
    train, *others = (shlex.split(line)[1:] for line in code_blocks(PAGE, "sh")[0].splitlines())
    cli(*train, *QUICK).succeeded()
    (tmp_path / "gru_masker.py").unlink()  # From here on, the folder's own copy serves.
    cli("train", "fine-tune", "-m", "runs/gru", "--data", "my-stems", *QUICK, "--trust-remote-code").succeeded()
    assert (tmp_path / "runs/fine-tune/gru_masker.py").read_text() == SOURCE
    for command in others:
        cli(*command).succeeded()

    expected = read(tmp_path / "separated/song/vocals.wav")
    python("-m", "hf_sep", "separate", song, "-m", "runs/gru", "-o", "onnx", cwd=tmp_path).succeeded()
    assert snr(expected, read(tmp_path / "onnx/song/vocals.wav")) > 50
    assert AutoModel.from_pretrained("runs/gru", trust_remote_code=True).gru.hidden_size == 64
    assert snr(expected, pipeline("audio-to-audio", "runs/gru", trust_remote_code=True)(song)[0]["audio"]) > 50

    (tmp_path / "runs/gru/gru_masker.py").write_text(SOURCE.replace("log1p", "sqrt"))
    cli("separate", song, "-m", "runs/gru").failed_with("--trust-remote-code")  # The ONNX file is now stale.


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "theirs"
    folder.mkdir()
    config = hf_sep.VocalsFastConfig().to_dict() | {"model_type": "theirs", "auto_map": {"AutoModel": "net.Net"}}
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "model.safetensors").touch()
    (folder / "net.py").write_text("open('it-ran', 'w').close()")
    write(tmp_path / "song.wav", noise(1, 900))
    return folder


def test_code_in_a_folder_runs_only_when_trusted(cli, tmp_path, folder, stems_corpus):
    data = ["--data", stems_corpus]
    for command in [
        ["separate", "song.wav", "-m"],
        ["evaluate", *data, "-m"],
        ["train", "fine-tune", *data, "-m"],
        ["export"],
    ]:
        cli(*command, folder).failed_with("net.py", "--trust-remote-code")
    with pytest.raises(hf_sep.HfSepError, match="trust_remote_code"):
        hf_sep.separate(noise(900), 8000, model=folder)
    assert "it-ran" not in files_in(tmp_path)
    cli("separate", "song.wav", "-m", folder, "--trust-remote-code").failed_with("must define a model called Net")
    assert "it-ran" in files_in(tmp_path)


def test_code_outside_the_folder_is_not_followed(cli, folder):
    config = folder / "config.json"
    config.write_text(config.read_text().replace("net.Net", "../net.Net"))
    cli("separate", "song.wav", "-m", folder, "--trust-remote-code").failed_with("a file of this folder")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\nimport no_such_package", "net.py, line 2: ModuleNotFoundError"),
        ("def broken(", "SyntaxError"),
        ("", "exactly one model"),
        (SOURCE.replace('"gru_masker"', '"hybrid"'), "hybrid is taken"),
        (SOURCE.replace("    config: GruMaskerConfig", ""), "config class too"),
    ],
    ids=["import", "syntax", "empty", "taken", "no config"],
)
def test_a_faulty_file_gets_one_line(cli, tmp_path, stems_corpus, source, message):
    (tmp_path / "net.py").write_text(source)
    cli("train", "from-scratch", "--data", stems_corpus, "--set", "model.architecture=net.py").failed_with(message)


@pytest.mark.parametrize("overridden", ["adopt", "init_from"])
@pytest.mark.parametrize("called", ["adopt", "init_from"])
def test_init_from_and_its_released_name_reach_an_override_of_either(overridden, called):
    def override(self, part, trained):
        parts.append(part)
        getattr(super(subclass, self), overridden)(part, trained)

    parts, trained = [], tiny_model(seed=1)
    subclass = type("Mine", (hf_sep.VocalsFastModel,), {overridden: override})
    model = subclass(trained.config)
    getattr(model, called)("pitch", trained)
    assert parts == ["pitch"]
    assert model.pitch.last.weight.equal(trained.pitch.last.weight)


@pytest.mark.parametrize("place", ["saved", "."])
def test_saving_keeps_the_code_of_an_imported_architecture(tmp_path, monkeypatch, place):
    (tmp_path / "imported_masker.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "imported_masker", raising=False)
    module = importlib.import_module("imported_masker")
    model, song = module.GruMasker(module.GruMaskerConfig()), noise(3000)
    model.save_pretrained(tmp_path / place)
    assert (tmp_path / place / "imported_masker.py").read_text() == SOURCE
    found = hf_sep.separate(song, 16000, model=tmp_path / place, trust_remote_code=True)
    assert snr(hf_sep.separate(song, 16000, model=model)["vocals"], found["vocals"]) > 90
