"""Peak memory of a command on a 6-minute and a 60-minute stereo file. It needs 2 GB of temporary space."""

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
    parser = argparse.ArgumentParser(description=__doc__, epilog="Arguments are the command's (default: separate).")
    command = parser.parse_known_args()[1] or ["separate"]
    short, long = (peak_megabytes(minutes, command) for minutes in (6, 60))
    print(f"6 minutes: {short:.0f} MB; 60 minutes: {long:.0f} MB; ratio {long / short:.3f}")


if __name__ == "__main__":
    main()
