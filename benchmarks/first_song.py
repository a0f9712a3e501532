"""From a fresh clone to a song's stems: the quick start's slim install, its full one, and an earlier commit's."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from measuring import write_mp3

ROOT = Path(__file__).resolve().parent.parent
SONG_SECONDS = 240


@dataclass(frozen=True)
class FirstSong:
    seconds: float
    cpu_seconds: float  # Windows does not count it, and gives 0.
    megabytes: float
    stems: dict[str, bytes]


def first_song(commit: str, song: Path, *options: str) -> FirstSong:
    """With pip's cache off, as on a machine that has never had these packages."""
    with tempfile.TemporaryDirectory() as clone:
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [sys.executable, "scripts/quickstart.py", *options, str(song)]
        start, cpu_start = time.perf_counter(), _cpu_seconds_of_children()
        subprocess.run(command, cwd=clone, env=environment | {"PIP_NO_CACHE_DIR": "1"}, check=True, stdout=sys.stderr)
        return FirstSong(
            time.perf_counter() - start,
            _cpu_seconds_of_children() - cpu_start,
            sum(path.lstat().st_size for path in Path(clone, ".venv").rglob("*")) / 1e6,
            {path.name: path.read_bytes() for path in Path(clone).glob("separated/*/*.wav")},
        )


def _cpu_seconds_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="COMMIT", help="also time the quick start of this commit")
    against = parser.parse_args().against
    with tempfile.TemporaryDirectory() as folder:
        write_mp3(song := Path(folder, "song.mp3"), SONG_SECONDS)
        results = {"slim": first_song("HEAD", song), "full": first_song("HEAD", song, "--full")}
        results |= {against: first_song(against, song)} if against else {}
    slim = results["slim"]
    for name, result in results.items():
        print(f"{name}: {result.seconds:.0f} s, {result.cpu_seconds:.0f} s of CPU, {result.megabytes:.0f} MB installed")
        if result is not slim:
            stems = "the same" if slim.stems == result.stems != {} else "other"
            print(f"  slim takes {slim.seconds / result.seconds:.2f} of that time, and writes {stems} bytes")


if __name__ == "__main__":
    main()
