"""The int8 graphs are right on any processor, and cost next to nothing."""

import numpy as np
import onnx
import pytest

import hf_sep
from hf_sep.registry.catalog import BUILT_IN_MODELS, SEPARATION
from hf_sep.runtimes.export import export_onnx
from hf_sep.runtimes.onnx_file import read_onnx_file
from tests.support.models import tiny_model, tiny_with_taps
from tests.support.signals import snr

RECOMMENDED = [model.name for model in BUILT_IN_MODELS.values() if model.recommended and model.task == SEPARATION]


@pytest.fixture(scope="module")
def default_separator():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("HF_SEP_INT8", raising=False)
        return hf_sep.Separator(device="cpu", threads=1)


def in_both_precisions(model, monkeypatch):
    separators = []
    for setting, precision in [("0", "float32"), ("1", "int8")]:
        monkeypatch.setenv("HF_SEP_INT8", setting)
        separators.append(hf_sep.Separator(model, device="cpu", threads=1))
        assert separators[-1].loaded.runtime.precision == precision
    return separators


def largest_int8_weight(folder):
    graph = onnx.load_from_string(read_onnx_file(folder).graph("int8")).graph
    weights = [each for each in graph.initializer if each.data_type == onnx.TensorProto.INT8]
    return max(abs(onnx.numpy_helper.to_array(each).astype(int)).max() for each in weights)


@pytest.mark.parametrize(("gain", "channels", "samples"), [(1e-5, 2, 60000), (9e11, 1, 60000), (1, 2, 9000)])
def test_the_default_is_int8_and_stays_close_to_float32(default_separator, separator, song, gain, channels, samples):
    assert (default_separator.loaded.runtime.precision, separator.loaded.runtime.precision) == ("int8", "float32")
    audio = song[:channels, :samples]
    found = default_separator(gain * audio, 44100)["accompaniment"] / gain
    assert snr(separator(audio, 44100)["accompaniment"], found) > 28


@pytest.mark.parametrize("model", RECOMMENDED)
def test_two_products_of_a_built_in_separator_fit_into_16_bits(model):
    assert 0 < 2 * 255 * largest_int8_weight(BUILT_IN_MODELS[model].folder) < 2**15


@pytest.mark.slow
@pytest.mark.parametrize("model", RECOMMENDED)
def test_int8_costs_a_built_in_separator_under_a_twentieth_of_a_decibel(model, real_data, monkeypatch):
    from hf_sep.data.corpora import load_corpus
    from hf_sep.data.schema import read_clip

    clips = [read_clip(row) for row in load_corpus(str(real_data / "songs"))["validation"]]
    songs = [(clip.both_stems()[..., : 6 * clip.rate], clip.rate) for clip in clips]
    exact, quick = (
        np.mean(
            [snr(stems[0], separator(stems.sum(axis=0), rate)["vocals"]) for stems, rate in songs if stems[0].any()]
        )
        for separator in in_both_precisions(model, monkeypatch)
    )
    assert quick > exact - 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda: tiny_with_taps(widths=[16, 16, 16, 16], attention_heads=2),
        lambda: tiny_model("htdemucs", transformer_size=256, transformer_layers=1, refined_decoder=False),
    ],
    ids=["convolutions", "linear layers"],
)
def test_a_wide_model_is_exported_in_both_precisions(build, song, tmp_path, monkeypatch):
    build().save_pretrained(tmp_path)
    export_onnx(tmp_path, tmp_path)
    exact, quick = (each(song[:, :30000], 44100)["vocals"] for each in in_both_precisions(tmp_path, monkeypatch))
    assert snr(exact, quick) > 30
    assert 2 * 255 * largest_int8_weight(tmp_path) < 2**15


@pytest.mark.slow
def test_a_file_of_format_2_has_the_whole_model_in_its_int8_graph_and_still_runs(song, tmp_path, monkeypatch):
    tiny_with_taps(widths=[16, 4, 4, 4]).save_pretrained(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(hf_sep.VocalsFastModel, "_band_masking", lambda _: None)
        patch.setattr("hf_sep.runtimes.export.FORMAT_VERSION", 2)
        export_onnx(tmp_path, tmp_path)
    assert onnx.load_from_string(read_onnx_file(tmp_path).graph("int8")).graph.input[0].name == "spectrum"
    exact, quick = (each(song[:, :30000], 44100)["vocals"] for each in in_both_precisions(tmp_path, monkeypatch))
    assert snr(exact, quick) > 25


@pytest.mark.slow
def test_an_int8_graph_that_strays_is_left_out(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hf_sep.runtimes.export.REQUIRED_INT8_AGREEMENT_DB", 100)
    tiny_with_taps(widths=[16, 4, 4, 4]).save_pretrained("model")
    assert "float32 alone" in cli("export", "model").succeeded().err
    assert list(read_onnx_file(tmp_path / "model").places) == ["float32"]
