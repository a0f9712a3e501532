import json
import shutil

import numpy as np
import pytest

import hf_sep
from hf_sep.runtimes.export import export_onnx
from tests.support.commands import files_in
from tests.support.models import tiny_model
from tests.support.signals import noise, read, snr, write

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    tiny_model().save_pretrained(folder)
    export_onnx(folder, folder)
    return folder


@pytest.fixture
def folder(exported, tmp_path):
    write(tmp_path / "song.wav", noise(2, 9000), subtype="FLOAT")
    return shutil.copytree(exported, tmp_path / "mine")


def edit_config(folder, **changes):
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def vocals_with_torch(folder):
    return hf_sep.Separator(hf_sep.VocalsFastModel.from_pretrained(folder))(noise(2, 9000), 44100)["vocals"]


@pytest.mark.parametrize(
    "change",
    [
        lambda folder: tiny_model(seed=1).save_pretrained(folder),
        lambda folder: edit_config(folder, lowest_pitch=90.0),
        lambda folder: (folder / "model.onnx").write_bytes(b"junk"),
    ],
    ids=["weights", "config", "damaged"],
)
def test_a_stale_onnx_file_is_not_used_until_it_is_exported_again(cli, tmp_path, folder, change):
    change(folder)
    assert "model.onnx" in cli("separate", "song.wav", "-m", folder, "--device", "cpu").succeeded().err
    np.testing.assert_array_equal(read(tmp_path / "separated/song/vocals.wav"), vocals_with_torch(folder))
    cli("export", folder).succeeded()
    assert cli("separate", "song.wav", "-m", folder, "--overwrite").succeeded().err == ""
    assert snr(vocals_with_torch(folder), read(tmp_path / "separated/song/vocals.wav")) > 50


def test_a_built_in_model_is_exported_as_a_copy(cli, tmp_path, folder):
    cli("export", "vocals-fast").failed_with("-o DIR")
    cli("export", "vocals-fast", "-o", folder).failed_with("holds another model")
    cli("export", "vocals-fast", "-o", "copy").succeeded()
    assert files_in(tmp_path / "copy") == [
        "config.json",
        "hf_sep_shim.py",
        "model.onnx",
        "model.safetensors",
        "preprocessor_config.json",
    ]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "model.safetensors").write_bytes(b"junk"), "cannot be loaded"),
        (lambda folder: (folder / "model.safetensors").unlink(), "model.safetensors"),
        (lambda folder: (folder / "config.json").write_text("{"), "not valid JSON"),
        (lambda folder: (folder / "config.json").write_text('{"model_type": "bert"}'), "not the config of an hf_sep"),
        (lambda folder: edit_config(folder, format_version=99), "newer hf_sep"),
        (lambda folder: edit_config(folder, model_type="other"), "not one of the architectures"),
        (lambda folder: edit_config(folder, task="lyrics"), "unknown task 'lyrics'"),
        (lambda folder: edit_config(folder, lstm_size=5), "do not fit the config"),
        (lambda folder: edit_config(folder, overlap_seconds=99), "overlap_seconds"),
        (lambda folder: edit_config(folder, stems=["../vocals", "rest"]), "stems must be"),
    ],
)
def test_a_damaged_model_gets_one_line(cli, tmp_path, folder, damage, message):
    damage(folder)
    cli("separate", "song.wav", "-m", folder).failed_with(message)
    assert not (tmp_path / "separated").exists()


@pytest.mark.parametrize(
    ("cuda", "mps", "expected"), [(True, True, "cuda"), (False, True, "mps"), (False, False, "cpu")]
)
def test_auto_prefers_a_gpu_unless_onnx_serves_a_small_model(folder, monkeypatch, cuda, mps, expected):
    monkeypatch.setattr("torch.cuda.is_available", lambda: cuda)
    monkeypatch.setattr("torch.backends.mps.is_available", lambda: mps)
    devices = []
    monkeypatch.setattr(
        "hf_sep.runtimes.torch.load_onto", lambda _, device, *rest: devices.append(device) or tiny_model()
    )
    assert type(hf_sep.Separator(folder).loaded.runtime).__name__ == "OnnxRuntime"
    (folder / "model.onnx").unlink()
    hf_sep.Separator(folder)
    assert devices == [expected]


def test_a_model_that_finds_no_voice_in_noise_is_exported(cli, tmp_path):
    model = tiny_model()
    model.masks.last.bias.data -= 15
    model.save_pretrained("model")
    cli("export", "model").succeeded()
    assert (tmp_path / "model/model.onnx").is_file()
