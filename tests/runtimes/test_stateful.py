"""A graph that keeps its state gives what one run over the whole song gives."""

import pytest

from hf_sep.audio.stft import stft
from hf_sep.registry.catalog import BUILT_IN_MODELS
from hf_sep.registry.folder import read_config
from hf_sep.runtimes.onnx import open_session
from hf_sep.runtimes.stateful import StatefulModel
from hf_sep.runtimes.stateful_graph import StatefulGraph
from tests.support.signals import snr

FOLDER = BUILT_IN_MODELS["vocals-fast"].folder


def check_that_states_stand_in_for_the_past(folder, song):
    """Both spectra reach to the song's end, so only the past could differ from one run over all of it."""
    model, spectrum = StatefulModel.load(folder, 44100), stft(song[None, :, : 1024 * 23], 4096, 1024)
    whole, step = open_session(model.graph, 1).run(None, {"spectrum": spectrum}), 3 * model.stride
    rest = spectrum[:, :, step:].copy()
    first, second = (StatefulGraph(model.graph, each.shape, step) for each in (spectrum, rest))
    begun, states = first.run(spectrum, first.first_states)
    kept, _ = second.run(rest, states)
    forgotten, _ = second.run(rest, second.first_states)
    for name, output in zip(kept, whole, strict=True):
        assert snr(output, begun[name]) > 70
        expected = output[:, :, :, step:] if name.endswith("_spectra") else output[:, step:]
        assert snr(expected, kept[name]) > 70 > snr(expected, forgotten[name])


@pytest.mark.parametrize("name", ["vocals-fast", "melody-fast"])
def test_the_built_in_models(name, song):
    check_that_states_stand_in_for_the_past(BUILT_IN_MODELS[name].folder, song)


@pytest.mark.full_install
def test_a_newly_exported_model(tmp_path, song):
    from hf_sep.runtimes.export import export_onnx
    from tests.support.models import tiny_with_taps

    tiny_with_taps(dual_path_layers=2).save_pretrained(tmp_path)
    export_onnx(tmp_path, tmp_path)
    check_that_states_stand_in_for_the_past(tmp_path, song)


@pytest.mark.parametrize("change", [{"attention_heads": 2}, {"model_type": "hybrid"}, {"hop_length": 1000}], ids=str)
def test_other_networks_keep_no_state(monkeypatch, change):
    monkeypatch.setattr("hf_sep.runtimes.stateful.read_config", lambda folder: read_config(folder) | change)
    assert StatefulModel.load(FOLDER, 44100) is None


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 192000])
def test_the_frames_last_about_as_long_at_every_usual_rate(rate):
    model = StatefulModel.load(FOLDER, rate)
    assert model.fft_size / rate == pytest.approx(4096 / 44100 * model.speed)
    assert model.speed == pytest.approx(1, abs=0.02)
