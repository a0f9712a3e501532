"""Renders composed backings, and lead instruments that bend and waver as voices do. It needs pyfluidsynth."""

import argparse
from pathlib import Path

import numpy as np

from hf_sep.audio import Audio
from scripts.training_audio import composing
from scripts.training_audio.clips import at_unit_level, write_opus
from scripts.training_audio.composing import Line, Song
from scripts.training_audio.instruments import DRUM_BANK, SoundFont, amplify, colour, reverberation, synthesise

BACKING_SECONDS, LEAD_SECONDS = 12, 11
BACKING_BITRATE, LEAD_BITRATE = 56_000, 36_000
GENERAL_FONTS = ("FluidR3_GM.sf2", "MuseScore_General_Full.sf3", "TimGM6mb.sf2", "sf_GMbank.sf2")
GENERAL_FONT_CHANCES = (0.37, 0.43, 0.1, 0.1)
DRUM_FONTS = ("Black_Pearl_4_LV2.sf2", "Red_Zeppelin_4_LV2.sf2")

# General MIDI programs, counted from 0. Those that are sampled from voices are left out.
BASSES = (*range(32, 40), 33, 34)
ELECTRIC_GUITARS = (26, 27, 27, 28)
PROGRAMS_BY_STYLE = {
    "held": (*range(16, 24), 44, 48, 49, 50, 51, 61, 62, 63, 88, 89, 90, 92, 93, 94, 95),
    "struck": (0, 0, 0, 1, 2, 3, 4, 4, 5, 7, 16, 17, 18, 21, 61, 62, 80, 81, 90),
    "strummed": (24, 25, 25, 25, 26, 27, 27, 105),
    "broken": (0, 0, 4, 5, 6, 8, 9, 10, 11, 12, 24, 25, 25, 27, 45, 46, 80, 81, 84, 98, 105, 107, 108),
    "power": (*ELECTRIC_GUITARS, 29, 30),
}
LEADS = (21, 22, 29, 30, 40, 40, 40, 41, 41, 42, 42, *range(56, 61), *range(64, 68), *range(64, 85), 86, 87, 110, 111)


class Studio:
    def __init__(self, packages: Path, mir_1k: Path) -> None:
        fonts = {path.name: path for path in packages.glob("*/usr/share/sounds/sf[23]/*")}
        self._general = [SoundFont(fonts[name]) for name in GENERAL_FONTS]
        self._drum_kits = [SoundFont(fonts[name]) for name in DRUM_FONTS]
        self._sung = np.concatenate([np.loadtxt(path) for path in sorted(mir_1k.glob("train/*/pitch.pv"))])

    def backing(self, rng: np.random.Generator) -> Audio:
        song, is_rock, parts = Song(rng, BACKING_SECONDS), rng.random() < 0.4, []
        if is_rock or rng.random() < 0.75:
            parts.append(_placed(self._drums(song), 0, rng.normal(0, 3)))
        if is_rock or rng.random() < 0.85:
            parts.append(_placed(self._play(song, composing.bass(song), rng.choice(BASSES))[:1], 0, rng.normal(-1, 3)))
        styles = rng.choice(["held", "struck", "strummed", "broken"], rng.integers(1, 4) - is_rock).tolist()
        for style in styles + ["power"] * is_rock:
            notes, program = composing.chords(song, style), rng.choice(PROGRAMS_BY_STYLE[style])
            takes = 2 if style in ("power", "strummed") and rng.random() < 0.6 else 1
            for take in range(takes):
                late = take * rng.uniform(0.008, 0.025)
                audio = self._play(song, [n._replace(start=n.start + late, end=n.end + late) for n in notes], program)
                if style == "power" or (program in ELECTRIC_GUITARS and rng.random() < 0.6):
                    audio = amplify(audio, rng)
                pan = (2 * take - 1) * rng.uniform(0.6, 1) if takes == 2 else rng.uniform(-0.7, 0.7)
                parts.append(_placed(colour(audio, 2, rng), pan, rng.normal(-3, 3)))
        if rng.random() < 0.3:
            parts.append(_placed(self._lead(composing.lead_line(song), song), rng.normal(0, 0.3), rng.normal(-4, 3)))
        mix = at_unit_level(np.sum(parts, axis=0))
        mix += reverberation(np.sum(parts[-2:], axis=0), rng) * np.float32(rng.uniform(0.03, 0.4))
        ceiling = np.float32(rng.uniform(2, 8))
        return np.asarray(np.tanh(mix / ceiling), np.float32)

    def lead(self, rng: np.random.Generator) -> Audio:
        song = Song(rng, LEAD_SECONDS)
        if rng.random() < 0.3:
            line = composing.sung_line(self._sung[rng.integers(len(self._sung) - 2000) :][:2000], song.seconds, rng)
        else:
            line = composing.lead_line(song)
        return self._lead(line, song)

    def _lead(self, line: Line, song: Song) -> Audio:
        rng = song.rng
        if rng.random() < 0.22:
            return synthesise(line, rng)
        if rng.random() < 0.2:
            return amplify(self._font(rng).play_line(line, int(rng.choice([26, 27, 29, 30])), song.seconds), rng)
        return colour(self._font(rng).play_line(line, int(rng.choice(LEADS)), song.seconds)[:1], 3, rng)

    def _drums(self, song: Song) -> Audio:
        """A sampled acoustic kit, or one of a General MIDI font's kits, which include drum machines."""
        rng = song.rng
        if rng.random() < 0.4:
            font = self._drum_kits[rng.integers(len(self._drum_kits))]
            bank = next(bank for bank in (0, DRUM_BANK) if font.programs(bank))
        else:
            font, bank = self._font(rng), DRUM_BANK
        kit = rng.choice([program for program in font.programs(bank) if program <= 40])  # Effects come after these.
        return colour(font.play_notes(composing.drums(song), bank, int(kit), song.seconds), 2, rng)

    def _play(self, song: Song, notes: list[composing.Note], program: int) -> Audio:
        return self._font(song.rng).play_notes(notes, 0, int(program), song.seconds)

    def _font(self, rng: np.random.Generator) -> SoundFont:
        return self._general[rng.choice(len(self._general), p=GENERAL_FONT_CHANCES)]


def _placed(audio: Audio, pan: float, decibels: float) -> Audio:
    """A mono or stereo part, in stereo at a place from -1 to 1 and at a level."""
    gains = np.sqrt(np.clip([[1 - pan], [1 + pan]], 0, 2)) * 10 ** (decibels / 20)
    return at_unit_level(audio) * gains.astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", type=Path, help="the folder that fetch_packages.sh filled")
    parser.add_argument("output", type=Path)
    parser.add_argument("--mir-1k", type=Path, required=True, metavar="DIR", help="holds train/<clip>/pitch.pv")
    parser.add_argument("--backings", type=int, default=600, metavar="COUNT")
    parser.add_argument("--leads", type=int, default=400, metavar="COUNT")
    arguments = parser.parse_args()
    studio = Studio(arguments.packages, arguments.mir_1k)
    kinds = [
        ("rendered-leads", studio.lead, arguments.leads, LEAD_BITRATE),
        ("rendered-backings", studio.backing, arguments.backings, BACKING_BITRATE),
    ]
    for seed, (folder, render, count, bitrate) in enumerate(kinds):
        for number in range(count):
            audio = render(np.random.default_rng([seed, number]))
            write_opus(arguments.output / folder / f"{number:04}.opus", audio, bitrate)


if __name__ == "__main__":
    main()
