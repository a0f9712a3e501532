"""Peak memory of a command on a short and a long stereo file. An hour needs 2 GB of temporary space."""

import argparse
import tempfile
from pathlib import Path

import soundfile
from measuring import RATE, seconds_and_peak_megabytes, song


def peak_megabytes(minutes: int, command: list[str]) -> float:
    minute = song(60).T
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "song.wav")
        with soundfile.SoundFile(path, "w", RATE, 2) as file:
            for _ in range(minutes):
                file.write(minute)
        return seconds_and_peak_megabytes([*command, str(path), "-o", folder])[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="The rest is the command's (default: separate).")
    parser.add_argument("--minutes", type=int, nargs=2, default=(6, 60), metavar=("SHORT", "LONG"))
    arguments, command = parser.parse_known_args()
    peaks = [peak_megabytes(minutes, command or ["separate"]) for minutes in arguments.minutes]
    for minutes, peak in zip(arguments.minutes, peaks, strict=True):
        print(f"{minutes} minutes: {peak:.0f} MB, {peak / peaks[0]:.3f} of the first")


if __name__ == "__main__":
    main()
