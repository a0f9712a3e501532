"""What `separate` and `melody` share: their inputs, and going through them."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hf_sep.cli import options
from hf_sep.cli.allocator import keep_freed_memory
from hf_sep.cli.console import printable, report_error
from hf_sep.errors import AudioError, HfSepError, OutputError

if TYPE_CHECKING:
    from hf_sep.audio.decode import AudioReader

# Takes an input, its open reader, the outputs' paths, and a function to tell how many more samples are done.
Work = Callable[[Path, "AudioReader", list[Path], Callable[[int], object]], None]


def add_arguments(parser: argparse.ArgumentParser, default_model: str) -> None:
    inputs = parser.add_mutually_exclusive_group(required=True)
    inputs.add_argument("inputs", nargs="*", default=[], type=Path, metavar="INPUT", help="audio or video files")
    inputs.add_argument("--example", action="store_true", help="synthesise a short song, DIR/example.wav, and use that")
    options.add_model(parser, default_model, default_model)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("separated"),
        metavar="DIR",
        help="each song's files go to DIR/<track>/ (default: separated)",
    )
    options.add_inference(parser)


def find_inputs(arguments: argparse.Namespace) -> list[Path]:
    """What is wrong with them is said before a model is fetched or loaded."""
    keep_freed_memory()
    if arguments.output.exists() and not arguments.output.is_dir():
        raise OutputError(f"{arguments.output}: is a file, not a folder")
    inputs = [_write_example(arguments.output)] if arguments.example else arguments.inputs
    if len(inputs) == 1 and not inputs[0].exists():
        raise AudioError(f"{inputs[0]}: No such file")
    return inputs


def run_on_each(inputs: Sequence[Path], output: Path, file_names: Sequence[str], work: Work) -> int:
    from hf_sep.batch.naming import InputGuard, track_folders

    guard, folders, failures = InputGuard(inputs), track_folders(inputs), 0
    for source, track in folders.items():
        outputs = [output / track / name for name in file_names]
        try:
            guard.check(outputs)
            _run_with_progress(source, outputs, work)
        except HfSepError as error:
            report_error(error)
            failures += 1
        else:
            print(*map(printable, outputs), sep="\n", flush=True)
    if failures and len(folders) > 1:
        report_error(f"{failures} of {len(folders)} files failed")
    return 1 if failures else 0


def _run_with_progress(source: Path, outputs: list[Path], work: Work) -> None:
    from tqdm import tqdm

    from hf_sep.audio.decode import AudioReader

    with AudioReader(source) as reader:
        layout = "{l_bar}{bar}| {elapsed}<{remaining}" if reader.stated_samples else "{desc}: {elapsed}"
        name = printable(source.name)[-40:]
        with tqdm(total=reader.stated_samples, desc=name, bar_format=layout, leave=False, disable=None) as bar:
            work(source, reader, outputs, bar.update)


def _write_example(folder: Path) -> Path:
    from hf_sep.audio.example import write_example
    from hf_sep.files import replacing

    path = folder / "example.wav"
    with replacing(path) as (partial,):
        write_example(partial)
        if path.exists() and path.read_bytes() != partial.read_bytes():
            raise OutputError(f"{path}: exists, and is not the example; choose another output folder")
    return path
