"""Peak memory of `hf-sep separate` on a 6-minute and a 60-minute stereo file. It needs 2 GB of temporary space."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import soundfile

from hf_sep.audio.example import RATE, example_stems


def peak_megabytes(minutes: int, options: list[str]) -> float:
    loop = example_stems().sum(axis=0).T
    with tempfile.TemporaryDirectory() as folder:
        song = Path(folder, "song.wav")
        with soundfile.SoundFile(song, "w", RATE, 2) as file:
            while (missing := minutes * 60 * RATE - file.frames) > 0:
                file.write(loop[:missing])
        command = [sys.executable, "-m", "hf_sep", "separate", str(song), "-o", folder, *options]
        process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
        while process.poll() is None:
            peak = max(peak, _resident_bytes(process))
            time.sleep(0.01)
    if process.returncode:
        sys.exit(process.returncode)
    return peak / 1e6


def _resident_bytes(process: psutil.Process) -> int:
    """Linux keeps the exact peak; elsewhere, polling comes close."""
    try:
        if sys.platform == "linux":
            return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
        return int(process.memory_info().rss)
    except (OSError, IndexError, psutil.Error):  # It has just ended.
        return 0


def main() -> None:
    _, options = argparse.ArgumentParser(
        description=__doc__, epilog="Other options go to the command."
    ).parse_known_args()
    short, long = (peak_megabytes(minutes, options) for minutes in (6, 60))
    print(f"6 minutes: {short:.0f} MB; 60 minutes: {long:.0f} MB; ratio {long / short:.3f}")


if __name__ == "__main__":
    main()
