"""What every architecture in the catalog must do."""

import json

import pytest
import torch
from safetensors.torch import load_file, save_file
from transformers import AutoFeatureExtractor, AutoModel, pipeline

import hf_sep
import hf_sep.auto
from hf_sep.catalog import ARCHITECTURES
from hf_sep.hub.export import export_onnx
from hf_sep.models.loading import load_model
from tests.support.models import tiny_model
from tests.support.signals import noise, read, snr, write


@pytest.fixture(params=[architecture.model_type for architecture in ARCHITECTURES])
def model(request):
    return tiny_model(request.param)


def stems_for(model, samples=9000, batch=2):
    return torch.from_numpy(noise(batch, len(model.config.stems), model.config.num_channels, samples))


@pytest.mark.parametrize("samples", [1, 1023, 9000])
def test_shapes_and_sum(model, samples):
    stems = stems_for(model, samples)
    output = model(stems.sum(1), labels=stems)
    assert output.audio_values.shape == stems.shape
    assert output.loss.shape == ()
    torch.testing.assert_close(output.audio_values.sum(1), stems.sum(1))


def test_examples_in_a_batch_do_not_affect_each_other(model):
    mixtures = stems_for(model).sum(1) * torch.tensor([1, 30])[:, None, None]
    with torch.no_grad():
        assert snr(model(mixtures[:1]).audio_values, model(mixtures).audio_values[:1]) > 70


def test_every_parameter_gets_a_gradient(model):
    stems = stems_for(model)
    model.train()(stems.sum(1), labels=stems).loss.backward()
    for name, parameter in model.named_parameters():
        assert parameter.grad.isfinite().all(), name
        assert parameter.grad.any(), name


@pytest.mark.parametrize("silent", [[0], [1], [0, 1]])
def test_silence_trains_without_nan(model, silent):
    stems = stems_for(model)
    stems[:, silent] = 0
    model.train()(stems.sum(1), labels=stems).loss.backward()
    assert all(parameter.grad.isfinite().all() for parameter in model.parameters())


def test_outputs_are_equal_after_save_and_load(model, tmp_path):
    stems = stems_for(model)
    model.train()(stems.sum(1), labels=stems)  # Moves any running statistics off their defaults.
    model.eval().save_pretrained(tmp_path)
    assert json.loads((tmp_path / "config.json").read_text())["format_version"] == 1
    extractor = AutoFeatureExtractor.from_pretrained(tmp_path)
    inputs = extractor(noise(2, 5000), sampling_rate=22050)
    assert torch.equal(AutoModel.from_pretrained(tmp_path)(**inputs).audio_values, model(**inputs).audio_values)


def test_half_precision_weights_load_as_single(model, tmp_path):
    mixture = stems_for(model).sum(1)
    with torch.no_grad():
        expected = model(mixture).audio_values
        model.half().save_pretrained(tmp_path)
        assert snr(expected, load_model(tmp_path)(mixture).audio_values) > 40
        assert snr(expected, AutoModel.from_pretrained(tmp_path)(mixture).audio_values) > 40


def test_a_missing_weight_is_an_error(model, tmp_path):
    model.save_pretrained(tmp_path)
    weights = load_file(tmp_path / "model.safetensors")
    del weights[next(name for name, _ in model.named_parameters())]
    save_file({name: tensor.clone() for name, tensor in weights.items()}, tmp_path / "model.safetensors")
    with pytest.raises(hf_sep.HfSepError, match="1 missing"):
        AutoModel.from_pretrained(tmp_path)


def test_onnx_agrees_with_torch(model, tmp_path):
    model.save_pretrained(tmp_path)
    export_onnx(tmp_path, tmp_path)
    exported, audio = hf_sep.Separator(tmp_path, device="cpu", threads=1), noise(2, 30000)
    assert type(exported._backend).__name__ == "OnnxBackend"
    assert snr(hf_sep.Separator(model)(audio, 48000)["vocals"], exported(audio, 48000)["vocals"]) > 50


def test_a_quieter_song_gives_the_same_stems_quieter(model):
    separator, audio = hf_sep.Separator(model), noise(2, 9000)
    assert snr(separator(audio, 44100)["vocals"], separator(audio / 1000, 44100)["vocals"] * 1000) > 60


def test_it_trains_evaluates_and_separates_from_the_command_line(cli, model, stems_corpus, tmp_path):
    model.save_pretrained("start")
    quick = ["--steps", 1, "--set", "mixing.seconds=1.6", "training.batch_size=1", "training.precision=fp32"]
    cli("train", "fine-tune", "-m", "start", "--data", stems_corpus, "-o", "run", *quick).succeeded()
    cli("evaluate", "-m", "run", "--data", stems_corpus, "--skip-v3").succeeded()
    song = write(tmp_path / "song.wav", noise(3, 5000), 48000, "FLOAT")
    cli("separate", song, "-m", "run").succeeded()
    stems = pipeline("audio-to-audio", model="run", device="cpu")(song)
    assert snr(read(song), sum(stem["audio"] for stem in stems)) > 100
    assert snr(stems[0]["audio"], read(tmp_path / "separated/song/vocals.wav")) > 50
