"""Split songs into vocals and accompaniment."""

import argparse
import functools
from pathlib import Path
from typing import TYPE_CHECKING

from hf_sep.cli import options, songs
from hf_sep.errors import ModelError
from hf_sep.registry.catalog import AUDIO_EXTENSIONS, DEFAULT_SEPARATOR

if TYPE_CHECKING:
    from hf_sep.tasks.base.outputs import Task

KARAOKE_TEMPLATE = "{track}.{stem}.{ext}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    songs.add_arguments(parser, DEFAULT_SEPARATOR)
    parser.add_argument("--format", type=str.lower, choices=AUDIO_EXTENSIONS, help="(default: wav)")
    parser.add_argument(
        "--bitrate", type=options.kilobits, metavar="KBPS", help="for mp3, m4a and opus (stereo default: 320, 256, 192)"
    )
    wanted = parser.add_mutually_exclusive_group()
    wanted.add_argument("--stems", metavar="A,B", help="the stems to write, or all (default: vocals,accompaniment)")
    wanted.add_argument(
        "--karaoke", action="store_true", help=f"write one file a song, {KARAOKE_TEMPLATE}; a video keeps its picture"
    )
    parser.add_argument(
        "--vocal-level", type=options.percentage, metavar="PERCENT", help="of the voice, in a karaoke file (default: 0)"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.vocal_level is not None and not arguments.karaoke:
        arguments.usage_error("--vocal-level needs --karaoke")
    if arguments.bitrate and (arguments.format in ("wav", "flac") or not (arguments.format or arguments.karaoke)):
        arguments.usage_error("--bitrate needs --format mp3, m4a or opus")
    template = KARAOKE_TEMPLATE if arguments.karaoke else songs.TEMPLATE
    return songs.run(arguments, functools.partial(_task, arguments), template)


def _task(arguments: argparse.Namespace, folder: Path, device: str, threads: int | None) -> "Task":
    from hf_sep.runtimes.choice import open_backend
    from hf_sep.tasks.separation.outputs import KaraokeTask, StemTask

    named = "vocals" if arguments.karaoke else arguments.stems
    listed = tuple(dict.fromkeys(name.strip() for name in named.split(","))) if named else ()
    all_stems = not set(listed) <= {"vocals", "accompaniment"}
    backend = open_backend(folder, device, threads, arguments.trust_remote_code, all_stems)
    stems = backend.spec.stems if listed in ((), ("all",)) else listed
    if unknown := [stem for stem in stems if stem not in backend.spec.stems]:
        raise ModelError(f"{arguments.model}: has no stem {unknown[0]!r}, only {', '.join(backend.spec.stems)}")
    coding = arguments.format, arguments.bitrate
    if arguments.karaoke:
        return KaraokeTask(backend, stems, *coding, (arguments.vocal_level or 0) / 100)
    return StemTask(backend, stems, *coding)
