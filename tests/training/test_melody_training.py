import json

import pytest
import torch

import hf_sep
from tests.support.corpora import voice_hertz, write_clip, write_curve
from tests.support.models import tiny_melody_fast


@pytest.mark.parametrize("weight", [0, 1])
def test_a_melody_model_trains_with_or_without_its_separator(cli, tmp_path, weight):
    for seed, clip in enumerate(["train/a", "train/b", "validation/c"]):
        write_clip(tmp_path / "data" / clip, seed)
        write_curve(tmp_path / "data" / clip / "melody.csv", voice_hertz(seed))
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
