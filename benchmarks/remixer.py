"""Sets the torch remixer beside the numpy one of the first release, on one CPU thread and that release's recipes."""

import argparse
import dataclasses
import functools
import importlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import datasets
import numpy as np
import soundfile
import torch
import transformers
from measuring import restart_with_allocator_settings

import hf_sep
from hf_sep.audio.example import RATE
from hf_sep.audio.resample import resample
from hf_sep.training.building import build_model
from hf_sep.training.recipe import ModelSettings

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "49adbc2"
MODULES = ("data.corpora", "data.pool", "data.mixing", "data.melody_mixing", "training.recipe")
SONG_SECONDS = 40
EXAMPLES_A_TURN = 16

Mixer = Callable[[range], object]


def released_modules(folder: Path) -> SimpleNamespace:
    """Import the release's modules from git, and leave the name `hf_sep` to today's package."""
    archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE, "hf_sep"], cwd=ROOT)
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)

    def unload() -> dict[str, Any]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "hf_sep"}

    current = unload()
    sys.path.insert(0, str(folder))
    modules = {name.partition(".")[2]: importlib.import_module(f"hf_sep.{name}") for name in MODULES}
    sys.path.pop(0)
    unload()
    sys.modules.update(current)
    return SimpleNamespace(**modules)


def write_corpus(folder: Path, rate: int, channels: int) -> None:
    """Write the example song, looped, with a pitch curve so that melody models can use it too."""
    (folder / "song").mkdir(parents=True, exist_ok=True)
    for name, stem in zip(["vocals", "accompaniment"], hf_sep.example_stems(), strict=True):
        looped = np.tile(stem[:channels], SONG_SECONDS * RATE // stem.shape[1] + 1)
        soundfile.write(folder / "song" / f"{name}.wav", resample(looped, RATE, rate).T, rate)
    (folder / "song/pitch.csv").write_text("".join(f"{frame / 100},220\n" for frame in range(100 * SONG_SECONDS)))


def both_mixers(released: SimpleNamespace, recipe: Any, model: Any, corpus: Path) -> tuple[Mixer, Mixer]:
    """Return the numpy and the torch remixer. Each turns examples' numbers into a batch of tensors."""
    config, melodies = model.config, isinstance(model, hf_sep.MelodyModel)
    clips = hf_sep.load_corpus(corpus, annotations=melodies)["unsplit"]
    pool = released.pool.ClipPool(clips, corpus / ".decoded", recipe.mixing.join_clips, melodies)
    pools = [released.mixing.WeightedPool(pool, {"vocals": 1, "accompaniment": 1})]
    arguments = pools, recipe.mixing, config.sampling_rate, config.num_channels, sys.maxsize, 0
    if melodies:
        old = released.melody_mixing.MelodyRemixes(*arguments, config.hop_length, bool(model.extra_training_inputs))
    else:
        old = released.mixing.Remixes(*arguments)
    new = hf_sep.RemixDataset(clips, model, **dataclasses.asdict(recipe.mixing))
    return lambda numbers: transformers.default_data_collator([old[number] for number in numbers]), new.batch


def cpu_seconds(mixers: tuple[Mixer, Mixer], batch_size: int, rounds: int) -> list[float]:
    """Return each mixer's mean CPU time for an example. They take turns, and a first turn warms them up."""
    times: list[list[float]] = [[], []]
    turn = batch_size * -(-EXAMPLES_A_TURN // batch_size)
    for first in range(0, (rounds + 1) * turn, turn):
        for mix, seconds in zip(mixers, times, strict=True):
            start = time.process_time()
            for number in range(first, first + turn, batch_size):
                mix(range(number, number + batch_size))
            seconds.append((time.process_time() - start) / turn)
    return [statistics.fmean(seconds[1:]) for seconds in times]


@functools.cache
def _model(architecture: str, start_from: str, **config: Any) -> Any:
    if start_from == "htdemucs":  # Only its rate and channels matter, and they need no download.
        architecture, start_from = "vocals_fast", ""
    return build_model(ModelSettings(architecture, "" if architecture else start_from, config))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", help="(default: one for each distinct setting among the release's)")
    parser.add_argument("--rounds", type=int, default=8)
    arguments = parser.parse_args()
    restart_with_allocator_settings()  # `hf-sep train` keeps freed memory too.
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    datasets.disable_progress_bars()
    transformers.logging.disable_progress_bar()
    print(f"{'recipe':32} batch  numpy/s  torch/s  speed-up")
    with tempfile.TemporaryDirectory() as folder:
        released, seen = released_modules(Path(folder)), set()
        for name in arguments.recipes or released.recipe.built_in_recipes():
            recipe = released.recipe.load_recipe(name)
            audio = {key: recipe.model.config[key] for key in ("sampling_rate",) if key in recipe.model.config}
            model = _model(recipe.model.architecture, recipe.model.start_from, **audio)
            form, batch_size = (model.config.sampling_rate, model.config.num_channels), recipe.training.batch_size
            if (case := (recipe.mixing, form, batch_size, isinstance(model, hf_sep.MelodyModel))) in seen:
                continue
            seen.add(case)
            write_corpus(corpus := Path(folder, name), *form)
            old, new = cpu_seconds(both_mixers(released, recipe, model, corpus), batch_size, arguments.rounds)
            print(f"{name:32} {batch_size:5} {1 / old:8.0f} {1 / new:8.0f} {old / new:9.2f}", flush=True)


if __name__ == "__main__":
    main()
