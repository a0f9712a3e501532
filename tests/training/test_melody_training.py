import json

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

import hf_sep
from hf_sep.data.melody_columns import annotations_of
from hf_sep.registry.catalog import BUILT_IN_MODELS
from hf_sep.registry.folder import fingerprint
from hf_sep.tasks import get_task
from hf_sep.training.recipe import SourceSettings
from hf_sep.training.sources import open_sources
from tests.support.commands import TORCHRUN, python
from tests.support.corpora import voice_hertz, write_clip, write_curve
from tests.support.devices import needs_linux_loopback
from tests.support.models import tiny_melody_fast, tiny_with_taps


@pytest.fixture
def data(tmp_path):
    for seed, clip in enumerate(["train/a", "train/b", "validation/c"]):
        write_clip(tmp_path / "data" / clip, seed)
        write_curve(tmp_path / "data" / clip / "melody.csv", voice_hertz(seed))


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("weight", [0, 1])
def test_a_melody_model_trains_with_or_without_its_separator(cli, tmp_path, weight):
    start = tiny_melody_fast(context_width=4, narrow_separator=True, separator_stride=2)
    start.save_pretrained(tmp_path / "start")
    settings = ["mixing.seconds=0.2", "training.warmup_steps=0", f"model.config.separator_loss_weight={weight}"]
    cli(
        "train", "fine-tune", "-m", "start", "--data", "data", "-o", "run", "--steps", 2, "--set", *settings
    ).succeeded()

    trained = hf_sep.MelodyFastModel.from_pretrained(tmp_path / "run")
    assert not torch.equal(trained.pitch.weight, start.pitch.weight)
    assert torch.equal(trained.separator.masks.last.weight, start.separator.masks.last.weight) == (weight == 0)
    assert "overall_accuracy" in json.loads((tmp_path / "run/training.json").read_text())["validation"][0]


@pytest.mark.usefixtures("data")
def test_a_new_model_that_was_given_a_separator_resumes_to_the_same_weights(cli, tmp_path):
    tiny_with_taps().save_pretrained(tmp_path / "separator")
    (tmp_path / "new.toml").write_text("""
        mixing = { seconds = 0.2 }
        training = { batch_size = 2, warmup_steps = 0, decay_share = 0, precision = "fp32" }
        [model]
        architecture = "melody_fast"
        parts = { separator = "./separator" }
        config = { width = 4, lstm_size = 4, separator_loss_weight = 1.0 }
    """)

    def train(run, steps):
        return cli("train", "new.toml", "--data", "data", "-o", run, "--steps", steps)

    for run, steps in [("whole", 2), ("parts", 1), ("parts", 2)]:
        train(run, steps).succeeded()
    whole, parts = (tmp_path / run / "checkpoints/checkpoint-2" for run in ("whole", "parts"))
    torch.testing.assert_close(*(load_file(each / "model.safetensors") for each in (whole, parts)), atol=0, rtol=0)

    optimizer = torch.load(parts / "optimizer.pt", weights_only=True)
    optimizer["param_groups"][0]["params"].reverse()
    torch.save(optimizer, parts / "optimizer.pt")
    train("parts", 3).failed_with("checkpoint-2", "does not fit the model's weights")


@pytest.mark.slow
@needs_linux_loopback
@pytest.mark.usefixtures("data")
def test_two_processes_train_a_melody_model_without_a_warning(tmp_path):
    tiny_melody_fast(context_width=4).save_pretrained(tmp_path / "start")
    train = ["train", "fine-tune", "-m", "start", "--data", "data", "--steps", "1", "--threads", "1"]
    result = python(*TORCHRUN, "hf_sep", *train, "--set", "mixing.seconds=0.2", cwd=tmp_path, GLOO_SOCKET_IFNAME="lo")
    assert "hf-sep: warning" not in result.succeeded().err


def test_a_labeller_hears_each_voice_once_unless_something_changes(tmp_path, monkeypatch):
    heard, extract = [], hf_sep.MelodyExtractor.__call__
    monkeypatch.setattr(hf_sep.MelodyExtractor, "__call__", lambda *given: heard.append(1) or extract(*given))

    def labelled(model="melody-fast"):
        heard.clear()
        corpus = hf_sep.load_corpus(tmp_path / "band", annotations=True)["train"]
        curves = annotations_of(get_task("melody").examples.label(corpus, model))
        return len(heard), [np.median(curve.frequencies) for curve in curves]

    for seed, clip in enumerate("ab"):
        write_clip(tmp_path / "band/train" / clip, seed)
    write_curve(tmp_path / "band/train/a/melody.csv", 333)
    assert labelled() == (1, pytest.approx([333, voice_hertz(1)], rel=0.01))
    assert labelled() == (0, pytest.approx([333, voice_hertz(1)], rel=0.01))
    write_clip(tmp_path / "band/train/b", 2)
    assert labelled() == (1, pytest.approx([333, voice_hertz(2)], rel=0.01))
    write_curve(tmp_path / "band/train/a/melody.csv", 444)
    assert labelled() == (1, pytest.approx([444, voice_hertz(2)], rel=0.01))
    tiny_melody_fast().save_pretrained(tmp_path / "other")
    assert labelled(str(tmp_path / "other"))[0] == 1


@pytest.mark.slow
def test_label_with_labels_only_the_voices_that_have_no_curve(cli, tmp_path):
    for seed, clip in enumerate(["train/a", "train/b", "validation/c"]):
        write_clip(tmp_path / "data/band" / clip, seed)
    write_curve(tmp_path / "data/band/train/a/melody.csv", 333)  # Not the voice's pitch, so that we can tell it.
    settings = SourceSettings("band", vocals=1, accompaniment=1, validate=True, label_with="melody-fast")
    (source,) = open_sources({"band": settings}, ["data"], get_task("melody"))
    curves = [each.frequencies for split in (source.train, source.validation) for each in annotations_of(split)]
    assert [np.median(curve) for curve in curves] == pytest.approx([333, voice_hertz(1), voice_hertz(2)], rel=0.01)

    tiny_melody_fast().save_pretrained("start")
    listed = "sources.band={path='band', vocals=1, accompaniment=1, validate=true, label_with='melody-fast'}"
    cli("train", "fine-tune", "-m", "start", "--data", "data", "--steps", 1, "--set", listed).succeeded()
    record = json.loads((tmp_path / "runs/fine-tune/training.json").read_text())
    labeller = {"name": "melody-fast", "fingerprint": fingerprint(BUILT_IN_MODELS["melody-fast"].folder)}
    assert record["parents"]["sources.band.label_with"] == labeller
    assert record["built_on"] == []
    card = (tmp_path / "runs/fine-tune/README.md").read_text(encoding="utf-8")
    assert "| melody-fast | Labelling voices |" in card
    assert "Voices with model-labelled pitch" in card
