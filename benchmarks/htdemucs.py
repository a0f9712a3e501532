"""Our HTDemucs against the `demucs` package at its defaults, with the same weights: speed, or vocal SDR on a corpus."""

import argparse
import functools
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import torch
from demucs.apply import apply_model
from demucs.hf import load_safetensors_model
from measuring import RATE, median_seconds, restart_with_allocator_settings, song

import hf_sep
from hf_sep.audio import Audio
from hf_sep.convert.checkpoint import convert
from hf_sep.data.corpora import load_corpus
from hf_sep.data.schema import read_clip
from hf_sep.runtimes.torch import has_bf16

SECONDS = 60


def separators(weights: str) -> dict[str, Callable[[Audio], Audio]]:
    """Each gives the vocals of 44.1 kHz stereo."""
    reference = load_safetensors_model(weights)

    def demucs(audio: Audio) -> Audio:
        mean, spread = audio.mean(), audio.mean(axis=0).std()
        stems = apply_model(reference, torch.from_numpy((audio - mean) / spread)[None])[0]
        return stems[reference.sources.index("vocals")].numpy() * spread + mean

    def ours(separator: hf_sep.Separator, audio: Audio) -> Audio:
        return separator(audio, RATE)["vocals"]

    systems: dict[str, Callable[[Audio], Audio]] = {"demucs": demucs}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        convert(weights, Path(folder))
        for name in ["fp32", "bf16"][: 1 + has_bf16("cpu")]:
            model = hf_sep.HTDemucsModel.from_pretrained(folder, allow_bf16=name == "bf16")
            systems[f"ours, {name}"] = functools.partial(ours, hf_sep.Separator(model))
    return systems


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", help="htdemucs, as the authors' safetensors file")
    parser.add_argument("--data", help="score on this corpus's test split, which must be 44.1 kHz stereo")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    restart_with_allocator_settings()
    torch.set_num_threads(arguments.threads)
    systems = separators(arguments.weights)
    if arguments.data:
        clips = [read_clip(row).both_stems() for row in load_corpus(arguments.data)["test"]]
        for name, separate in systems.items():
            scores = [hf_sep.sdr(stems[0], separate(stems.sum(axis=0))) for stems in clips]
            print(f"{name:12} {statistics.fmean(score for score in scores if score is not None):6.2f} dB", flush=True)
        return
    audio = song(SECONDS)
    for separate in systems.values():
        separate(audio[:, : 2 * RATE].copy())
    runs = {name: functools.partial(separate, audio) for name, separate in systems.items()}
    medians = median_seconds(runs, arguments.rounds, warm_up=False)
    for name, seconds in medians.items():
        print(f"{name:12} {SECONDS / seconds:6.2f} x real time {medians['demucs'] / seconds:6.2f} x demucs")


if __name__ == "__main__":
    main()
