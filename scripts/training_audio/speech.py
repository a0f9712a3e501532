"""Joins the spoken words and lines of Debian's games into clips. Half of them are cut to a beat, as rap is."""

import argparse
import collections
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.ndimage
import scipy.signal
import soundfile

from hf_sep.audio import Audio
from scripts.training_audio.clips import RATE, at_unit_level, read, write_opus

CLIP_SECONDS = 14
BITRATE = 44_000
NARROW_RATE = 24000  # Recordings with no treble keep a low rate, which tells the remixer their bandwidth.
FEWEST_RECORDINGS = 12


def speakers(packages: Path) -> dict[str, list[Path]]:
    """Recordings by speaker. The word games have a speaker for each language, and Fish Fillets names its roles."""
    found = collections.defaultdict(list)
    for package, folder in [("klettres-data", "klettres"), ("ktuberling-data", "ktuberling/sounds")]:
        root = packages / package / "usr/share" / folder
        for path in sorted(root.glob("*/**/*.*")):
            if path.suffix in (".ogg", ".opus", ".wav") and "@" not in path.parent.name:
                found[f"{package}-{path.relative_to(root).parts[0]}"].append(path)
    for language in ("cs", "nl"):
        for path in sorted((packages / f"fillets-ng-data-{language}").rglob(f"{language}/*-*-*.ogg")):
            role = path.stem.split("-")[1]
            if role != "x":  # Those are sound effects.
                found[f"fillets-{language}-{role}"].append(path)
    usable = {name: list(filter(_is_usable, paths)) for name, paths in found.items()}
    return {name: paths for name, paths in usable.items() if len(paths) >= FEWEST_RECORDINGS}


def _is_usable(path: Path) -> bool:
    """Some recordings are empty, and some are of telephone quality."""
    info = soundfile.info(path)
    return bool(info.frames and info.samplerate > 20000)


def syllables(paths: list[Path], rate: int, rng: np.random.Generator) -> Iterator[Audio]:
    """Random recordings without end, cut at the dips in their loudness, without their silences."""
    while True:
        audio = at_unit_level(read(paths[rng.integers(len(paths))], rate)[0])
        loudness = scipy.ndimage.uniform_filter1d(np.abs(audio), rate // 25)
        sounding = np.flatnonzero(loudness > 0.05 * loudness.max())
        if len(sounding):
            kept = slice(sounding[0], sounding[-1] + 1)
            dips, _ = scipy.signal.find_peaks(-loudness[kept], distance=rate // 8, prominence=0.2)
            yield from np.split(audio[kept], dips)


def joined(parts: Iterator[Audio], rate: int, on_beat: bool, rng: np.random.Generator) -> Audio:
    """Syllables one after another, with a breath now and then. On a beat, each fills one or two sixteenth notes."""
    clip, sixteenth = np.zeros((CLIP_SECONDS + 2) * rate, np.float32), round(rate * 15 / rng.uniform(75, 110))
    fade, position = np.linspace(0, 1, rate // 200, dtype=np.float32), 0
    for part in parts:
        if position >= CLIP_SECONDS * rate:
            break
        step = sixteenth * (1 if len(part) < 1.7 * sixteenth else 2) if on_beat else min(len(part), rate)
        part = part[: step + len(fade)].copy()
        if len(part) > 2 * len(fade):
            part[: len(fade)] *= fade
            part[-len(fade) :] *= fade[::-1]
            clip[position : position + len(part)] += part
        position += step + (2 * sixteenth if rng.random() < 0.07 else 0)
    return clip[None, : CLIP_SECONDS * rate]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", type=Path, help="the folder that fetch_packages.sh filled")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    for name, paths in speakers(arguments.packages).items():
        rate = RATE if soundfile.info(paths[len(paths) // 2]).samplerate > NARROW_RATE else NARROW_RATE
        for number in range(8 if len(paths) > 300 and name.startswith("fillets") else 2):
            clip = joined(syllables(paths, rate, rng), rate, number % 2 == 1, rng)
            write_opus(arguments.output / "game-speech" / f"{name}-{number}.opus", clip, BITRATE, rate)


if __name__ == "__main__":
    main()
