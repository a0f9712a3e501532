"""Separation speed against Spleeter: array in to array out, on 44.1 kHz stereo, taking turns in one run."""

import argparse
import functools
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

import hf_sep
from hf_sep.audio.example import RATE, example_stems

# With glibc's defaults Spleeter spends up to half its time on page faults, which would flatter us.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": "4000000000", "MALLOC_MMAP_THRESHOLD_": "4000000000"}
SECONDS = 59  # Just fills five of Spleeter's fixed windows, so it does no work on padding.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["vocals-fast"])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    if not ALLOCATOR.items() <= os.environ.items():  # glibc reads them only at start-up.
        sys.exit(subprocess.run([sys.executable, *sys.argv], env=os.environ | ALLOCATOR).returncode)

    import torch
    from spleeter import Spleeter

    torch.set_num_threads(arguments.threads)
    song = np.ascontiguousarray(np.tile(example_stems().sum(axis=0), 7)[:, : SECONDS * RATE])
    systems: dict[str, Callable[[], object]] = {"Spleeter": functools.partial(Spleeter(), song)}
    for model in arguments.models:
        systems[model] = functools.partial(hf_sep.Separator(model, device="cpu", threads=arguments.threads), song, RATE)

    times: dict[str, list[float]] = {name: [] for name in systems}
    for _ in range(1 + arguments.rounds):
        for name, run in systems.items():
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    medians = {name: statistics.median(seconds[1:]) for name, seconds in times.items()}  # The first round warms up.
    for name, seconds in medians.items():
        print(f"{name:16} {SECONDS / seconds:6.1f} x real time {medians['Spleeter'] / seconds:6.2f} x Spleeter")


if __name__ == "__main__":
    main()
