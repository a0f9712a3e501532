import json

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from tests.support.corpora import RATE
from tests.support.models import tiny_model

pytestmark = pytest.mark.slow


def train(cli, corpus, model_type, tracker):
    tiny_model(model_type).save_pretrained("start")
    settings = ["mixing.seconds=0.3", "training.precision=fp32", f"training.report_to={tracker}"]
    return cli("train", "fine-tune", "-m", "start", "--data", corpus, "-o", "run", "--steps", 2, "--set", *settings)


@pytest.mark.parametrize(
    ("model_type", "metric", "results"),
    [("vocals_fast", "sdr", ["vocals", "accompaniment"]), ("melody_fast", "overall_accuracy", ["melody"])],
)
def test_tensorboard_gets_the_scores_and_audio(cli, tmp_path, stems_corpus, model_type, metric, results):
    train(cli, stems_corpus, model_type, "tensorboard").succeeded()
    (folder,) = (tmp_path / "run/checkpoints/runs").iterdir()
    events = EventAccumulator(str(folder)).Reload()
    recorded = json.loads((tmp_path / "run/training.json").read_text())["validation"][0]
    assert events.Scalars(f"eval/{metric}")[0].value == pytest.approx(recorded[metric], abs=0.001)
    assert events.Scalars("train/loss")[0].step == 2
    assert events.Tags()["audio"] == [f"data1 d/{name}" for name in ("mixture", *results)]
    sound = events.Audio(f"data1 d/{results[0]}")[0]
    assert (sound.step, sound.sample_rate, sound.length_frames) == (2, RATE, 1.75 * RATE)


def test_an_unknown_tracker_is_refused_before_any_work(cli, tmp_path, stems_corpus):
    train(cli, stems_corpus, "vocals_fast", "tensorbored").failed_with("tensorbored is not installed", "tensorboard")
    assert not (tmp_path / "run").exists()
