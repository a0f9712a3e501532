import hashlib
import json
import re
import shutil
import sys
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file

import hf_sep
from hf_sep.tasks.separation.validation import SeparationValidation
from hf_sep.training.trainer import RemixTrainer, RunCallback
from tests.support.commands import TORCHRUN, files_in, python
from tests.support.corpora import write_clip
from tests.support.devices import needs_cuda, needs_linux_loopback, never_waiting
from tests.support.models import TINY, tiny_model, tiny_with_taps
from tests.support.signals import noise, write

pytestmark = pytest.mark.slow

QUICK = ["mixing.seconds=0.3", "training.batch_size=2", "training.warmup_steps=1", "training.precision=fp32"]
SMALL = [f"model.config.{key}={value}" for key, value in TINY["vocals_fast"].items()]


def command(data, output, *settings, steps=6):
    every = ["training.validation_steps=3", "training.save_steps=2"]
    options = ["--data", data, "-o", output, "--device", "cpu", "--steps", steps]
    return ["train", "from-scratch", *options, "--set", *QUICK, *SMALL, *every, *settings]


def record(folder):
    return json.loads((folder / "training.json").read_text())


def weights(folder, step=None):
    return load_file(folder / (f"checkpoints/checkpoint-{step}" if step else "") / "model.safetensors")


def test_training_learns_and_leaves_a_model_that_separates(cli, tmp_path, stems_corpus):
    settings = ["training.validation_steps=2", "training.save_steps=40", "training.learning_rate=0.02"]
    cli(*command(stems_corpus, "run", *settings, steps=40)).succeeded()
    scores = [entry["sdr"] for entry in record(tmp_path / "run")["validation"]]
    assert len(scores) == 20
    assert max(scores) > scores[0] + 3
    cli("evaluate", "-m", "run", "--data", stems_corpus, "--split", "validation").succeeded()
    found = json.loads((tmp_path / "evaluation.json").read_text())["overall"]["estimates"]["vocals"]
    best = record(tmp_path / "run")["validation"][scores.index(max(scores))]
    assert found["sdr"] == pytest.approx(max(scores), abs=0.01)
    for name in "gnsdr", "gsir", "gsar":
        assert found[name] == pytest.approx(best[f"vocals_{name}"], abs=0.01)


def test_the_best_checkpoint_is_kept_and_not_the_last(cli, tmp_path, stems_corpus, monkeypatch):
    scores = iter([1.0, 5.0, 2.0, 3.0, 4.0])
    monkeypatch.setattr(SeparationValidation, "scores", lambda *_: {"sdr": next(scores)})
    cli(*command(stems_corpus, "run", steps=15)).succeeded()
    assert record(tmp_path / "run")["best_step"] == 6
    torch.testing.assert_close(weights(tmp_path / "run"), weights(tmp_path / "run", 6), atol=0, rtol=0)


def test_ghost_vocals_count_against_a_checkpoint(cli, tmp_path, stems_corpus, monkeypatch):
    write(tmp_path / "more/instrumentals/validation/a/accompaniment.wav", noise(1, 16000), 8000)
    sources = [f"sources.band={{ path = '{stems_corpus.name}', vocals = 1, accompaniment = 1, validate = true }}"]
    sources.append("sources.quiet={ path = 'instrumentals', validate = true }")
    ghosts = [(1, 2), (0, 2)]  # Taken from the end. The SDR rises as they go.
    monkeypatch.setattr("hf_sep.tasks.separation.validation.ghost_seconds", lambda *_: ghosts.pop())
    monkeypatch.setattr(SeparationValidation, "_scores", lambda *_: ({"sdr": 5.0 - 0.1 * len(ghosts)}, 1))
    cli(*command(stems_corpus.parent, "run", *sources), "--data", "more").succeeded()
    first, second = record(tmp_path / "run")["validation"]
    assert (first["ghost_percent"], second["ghost_percent"]) == (0, 50)
    assert second["sdr"] > first["sdr"]
    assert record(tmp_path / "run")["best_step"] == first["step"]


def test_the_averaged_weights_are_the_ones_that_are_validated_and_kept(cli, tmp_path, stems_corpus):
    settings = ["training.average_steps=9", "training.validation_steps=12", "training.save_steps=11"]
    cli(*command(stems_corpus, "run", *settings, "training.decay_share=0", steps=12)).succeeded()
    earlier = load_file(tmp_path / "run/checkpoints/checkpoint-11/averaged/model.safetensors")
    for name in ("masks.last.weight", "masks.first.1.running_var"):
        expected = earlier[name].lerp(weights(tmp_path / "run", 12)[name], 1 / 2.1)
        torch.testing.assert_close(weights(tmp_path / "run")[name], expected)
    cli("evaluate", "-m", "run", "--data", stems_corpus, "--split", "validation", "--skip-v3").succeeded()
    found = json.loads((tmp_path / "evaluation.json").read_text())["overall"]["estimates"]["vocals"]["sdr"]
    assert found == pytest.approx(record(tmp_path / "run")["validation"][0]["sdr"], abs=0.002)


@pytest.mark.parametrize("frozen", [True, False])
def test_a_frozen_batch_norm_keeps_its_statistics_and_still_learns(cli, tmp_path, stems_corpus, frozen):
    cli(*command(stems_corpus, "run", f"training.freeze_batch_norm={str(frozen).lower()}", steps=4)).succeeded()
    earlier, later = (weights(tmp_path / "run", step) for step in (2, 4))
    kept = {torch.equal(earlier[name], later[name]) for name in later if ".running_" in name}
    assert kept == {frozen}
    assert not torch.equal(earlier["masks.first.1.weight"], later["masks.first.1.weight"])


def test_a_step_does_not_make_the_host_wait(cli, tmp_path, stems_corpus, monkeypatch):
    step = RemixTrainer.training_step

    def watched(*arguments):
        with never_waiting():
            return step(*arguments)

    monkeypatch.setattr(RemixTrainer, "training_step", watched)
    cli(*command(stems_corpus, "run", steps=1)).succeeded()
    assert record(tmp_path / "run")["steps"] == 1


def test_loader_workers_change_nothing(cli, tmp_path, stems_corpus):
    for workers in (0, 1):
        cli(*command(stems_corpus, f"run{workers}", f"training.loader_workers={workers}", steps=2)).succeeded()
    torch.testing.assert_close(weights(tmp_path / "run1"), weights(tmp_path / "run0"), atol=1e-4, rtol=0)


@needs_cuda
def test_a_gpu_trains_and_resumes(cli, tmp_path, stems_corpus):
    settings = ["training.learning_rate=0.02", "training.precision=auto", "training.average_steps=4"]
    for steps in (3, 30):
        cli(*command(stems_corpus, "run", *settings, steps=steps), "--device", "cuda").succeeded()
    scores = [entry["sdr"] for entry in record(tmp_path / "run")["validation"]]
    assert max(scores) > scores[0] + 1
    assert record(tmp_path / "run")["device"] == torch.cuda.get_device_name()


@pytest.mark.parametrize("setting", ["average_steps=4", "optimizer=adamw", "optimizer=adagrad", "optimizer=adadelta"])
def test_a_killed_run_resumes_to_the_same_weights(cli, tmp_path, stems_corpus, monkeypatch, setting):
    setting = f"training.{setting}"
    cli(*command(stems_corpus, "whole", setting)).succeeded()

    def kill(self, args, state, control, **_):
        if state.global_step == 5:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(RunCallback, "on_step_begin", kill)
        assert cli(*command(stems_corpus, "parts", setting)).code == 130
    half_written = shutil.copytree(
        tmp_path / "parts/checkpoints/checkpoint-4", tmp_path / "parts/checkpoints/checkpoint-6"
    )
    (half_written / "trainer_state.json").write_text("{")
    (tmp_path / "parts").rename(tmp_path / "moved")
    assert "checkpoint-4" in cli(*command(stems_corpus, "moved", setting)).succeeded().err
    torch.testing.assert_close(weights(tmp_path / "moved", 6), weights(tmp_path / "whole", 6), atol=0, rtol=0)
    torch.testing.assert_close(weights(tmp_path / "moved"), weights(tmp_path / "whole"), atol=0, rtol=0)
    assert record(tmp_path / "moved")["validation"] == record(tmp_path / "whole")["validation"]


def test_a_finished_run_goes_on_only_with_a_larger_budget(cli, tmp_path, stems_corpus):
    cli(*command(stems_corpus, "run", steps=2)).succeeded()
    assert "spent already" in cli(*command(stems_corpus, "run", steps=2)).succeeded().err
    cli(*command(stems_corpus, "run", "mixing.seconds=0.4", steps=3)).failed_with("another mixing.seconds")
    assert record(tmp_path / "run")["steps"] == 2
    cli(*command(stems_corpus, "run", steps=3)).succeeded()
    assert record(tmp_path / "run")["steps"] == 3
    shutil.rmtree(tmp_path / "run/checkpoints")
    cli(*command(stems_corpus, "run", steps=4)).failed_with("no checkpoint to resume")


def test_fine_tuning_on_a_prepared_dataset_with_a_time_budget(cli, tmp_path):
    for seed in range(3):
        write_clip(tmp_path / f"mine/song{seed}", seed)
    cli("prepare", "mine", "-o", "prepared").succeeded()
    result = cli("train", "fine-tune", "--data", "prepared", "--minutes", 1e-6, "--set", *QUICK).succeeded()
    assert "1 of its 3 clips are held out" in result.err
    assert record(tmp_path / "runs/fine-tune")["steps"] == 1
    before, after = (
        hf_sep.VocalsFastModel.from_pretrained("vocals-fast").state_dict(),
        weights(tmp_path / "runs/fine-tune"),
    )
    assert 0 < (before["masks.last.weight"] - after["masks.last.weight"]).abs().max() < 0.01


def test_a_resumed_run_logs_at_its_new_interval(cli, stems_corpus):
    cli(*command(stems_corpus, "run", "training.log_steps=1", steps=1)).succeeded()
    resumed = cli(*command(stems_corpus, "run", "training.log_steps=2", steps=5)).succeeded()
    assert re.findall(r"step (\d+), \S+ min: loss", resumed.err) == ["2", "4", "5"]


def test_a_run_resumes_though_the_model_that_it_started_from_has_changed(cli, tmp_path, stems_corpus):
    arguments = ["train", "fine-tune", "-m", "start", "--data", stems_corpus, "-o", "run", "--set", *QUICK]
    tiny_model().save_pretrained("start")
    cli(*arguments, "--steps", 1).succeeded()
    tiny_with_taps().save_pretrained("start")
    assert "Resuming" in cli(*arguments, "--steps", 2).succeeded().err
    assert weights(tmp_path / "run", 2).keys() == tiny_model().state_dict().keys()


def test_a_recipe_finds_its_sources_across_the_data_folders(cli, tmp_path, stems_corpus):
    write_clip(tmp_path / "more/solo")
    (tmp_path / "mine.toml").write_text(
        f"""
        [model]
        architecture = "vocals_fast"
        [sources]
        band = {{ path = "{stems_corpus.name}", accompaniment = 1, validate = true }}
        solo = {{ path = "solo", loose_files = true, vocals = 1 }}
        """
    )
    arguments = ["train", "mine.toml", "--steps", 1, "--set", *QUICK, *SMALL, "--data", stems_corpus.parent]
    cli(*arguments).failed_with("has no folder solo")
    cli(*arguments, "more").succeeded()
    assert set(record(tmp_path / "runs/mine")["validation"][0]) > {"step", "sdr", "sdr_band"}
    solo = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(tmp_path.glob("more/solo/*")))).hexdigest()
    manifest = record(tmp_path / "runs/mine")["manifest"]
    assert manifest["solo"] == {"train": {"clips": 2, "sha256": solo}}
    assert {split: each["clips"] for split, each in manifest["band"].items()} == {"train": 3, "validation": 1}


@needs_linux_loopback
def test_two_processes_train_as_one_does_with_accumulation(cli, tmp_path, stems_corpus):
    cli(*command(stems_corpus, "one", "training.accumulation_steps=2", steps=2)).succeeded()
    two = [*TORCHRUN, "hf_sep", *command(stems_corpus, "two", steps=2)]
    python(*two, cwd=tmp_path, GLOO_SOCKET_IFNAME="lo").succeeded()
    assert record(tmp_path / "two")["processes"] == 2
    one, both = weights(tmp_path / "one"), weights(tmp_path / "two")
    for name in (name for name in one if "running" not in name and "batches" not in name):
        torch.testing.assert_close(both[name], one[name], atol=2e-4, rtol=0)
    alone = cli(*command(stems_corpus, "two", steps=3)).succeeded()
    assert "processes was 2 and is now 1" in alone.err
    assert "processes was" not in cli(*command(stems_corpus, "two", steps=4)).succeeded().err


@pytest.mark.parametrize("name", ["model.safetensors", "optimizer.pt", "scheduler.pt"])
def test_a_damaged_checkpoint_is_named(cli, tmp_path, stems_corpus, name):
    cli(*command(stems_corpus, "run", steps=1)).succeeded()
    (tmp_path / "run/checkpoints/checkpoint-1" / name).write_bytes(b"junk")
    cli(*command(stems_corpus, "run", steps=2)).failed_with("checkpoint-1", "cannot be read")


def test_a_diverging_run_stops(cli, tmp_path, stems_corpus):
    cli(*command(stems_corpus, "run", "training.learning_rate=1e30")).failed_with("not finite")
    assert not (tmp_path / "run/model.safetensors").exists()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.config.width=3", "did you mean model.config.widths"),
        ("model.config.lstm_size=wide", "lstm_size"),
        ("model.architecture=unet", "not one of the architectures"),
        ("model.start_from=nowhere", "nowhere: not a folder"),
    ],
)
def test_a_bad_model_is_refused_before_anything_is_written(cli, tmp_path, stems_corpus, setting, message):
    cli(*command(stems_corpus, "run", setting)).failed_with(message)
    assert files_in(tmp_path) == []


def test_it_trains_neither_on_a_test_split_nor_over_other_files(cli, stems_corpus):
    cli(*command(stems_corpus / "test", "run")).failed_with("is a test split")
    cli(*command(stems_corpus, stems_corpus)).failed_with("holds other files")


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's mappings from /proc")
def test_the_decoded_audio_is_unmapped_before_it_is_deleted(cli, tmp_path, stems_corpus, monkeypatch):
    decoded, remove = tmp_path / "run/checkpoints/decoded", shutil.rmtree

    def remove_as_on_windows(path, **options):
        if str(Path(path).resolve()) not in Path("/proc/self/maps").read_text():
            remove(path, **options)

    monkeypatch.setattr(shutil, "rmtree", remove_as_on_windows)
    cli(*command(stems_corpus, "run", steps=1)).succeeded()
    assert not decoded.exists()
    monkeypatch.setattr("hf_sep.RemixDataset.close", lambda _: None)
    assert "decoded could not be deleted" in cli(*command(stems_corpus, "run", steps=2)).succeeded().err
