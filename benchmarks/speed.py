"""Separators against Spleeter, and melody models against Melodia: array in to result out, on 44.1 kHz stereo."""

import argparse
import functools
from collections.abc import Callable

from measuring import RATE, median_seconds, restart_with_allocator_settings, song

import hf_sep
from hf_sep.audio import Audio

SECONDS = 59  # Just fills five of Spleeter's fixed windows, so it does no work on padding.


def melodia(stereo: Audio) -> object:
    """Essentia's, with the settings that its documentation recommends: `pip install essentia`."""
    from essentia.standard import EqualLoudness, PredominantPitchMelodia

    return PredominantPitchMelodia(frameSize=2048, hopSize=128)(EqualLoudness()(stereo.mean(axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="(default: the task's built-in one)")
    parser.add_argument("--melody", action="store_true")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    restart_with_allocator_settings()

    import torch
    from spleeter import Spleeter

    torch.set_num_threads(arguments.threads)
    audio, peer = song(SECONDS), "Melodia" if arguments.melody else "Spleeter"
    systems: dict[str, Callable[[], object]] = {
        peer: functools.partial(melodia if arguments.melody else Spleeter(), audio)
    }
    for name in arguments.models or ["melody-fast" if arguments.melody else "vocals-fast"]:
        kind = hf_sep.MelodyExtractor if arguments.melody else hf_sep.Separator
        systems[name] = functools.partial(kind(name, device="cpu", threads=arguments.threads), audio, RATE)
    medians = median_seconds(systems, arguments.rounds)
    for name, seconds in medians.items():
        print(f"{name:24} {SECONDS / seconds:6.1f} x real time {medians[peer] / seconds:6.2f} x {peer}")


if __name__ == "__main__":
    main()
