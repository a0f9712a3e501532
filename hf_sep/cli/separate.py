"""Split songs into vocals and accompaniment."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hf_sep.catalog import DEFAULT_SEPARATOR
from hf_sep.cli import options
from hf_sep.cli.allocator import keep_freed_memory
from hf_sep.cli.console import printable, report_error
from hf_sep.errors import AudioError, HfSepError, OutputError

if TYPE_CHECKING:
    from hf_sep.backends import Backend


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs = parser.add_mutually_exclusive_group(required=True)
    inputs.add_argument("inputs", nargs="*", default=[], type=Path, metavar="INPUT", help="audio or video files")
    inputs.add_argument(
        "--example", action="store_true", help="synthesise a short song, DIR/example.wav, and split that"
    )
    options.add_model(parser, DEFAULT_SEPARATOR, DEFAULT_SEPARATOR)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("separated"),
        metavar="DIR",
        help="stems go to DIR/<track>/<stem>.wav (default: separated)",
    )
    options.add_inference(parser)


def run(arguments: argparse.Namespace) -> int:
    from hf_sep.backends.choice import open_backend
    from hf_sep.batch.naming import InputGuard, track_folders
    from hf_sep.model_folder import find_model

    keep_freed_memory()
    if arguments.output.exists() and not arguments.output.is_dir():
        raise OutputError(f"{arguments.output}: is a file, not a folder")
    inputs = [_write_example(arguments.output)] if arguments.example else arguments.inputs
    if len(inputs) == 1 and not inputs[0].exists():  # Said before a model is fetched or loaded.
        raise AudioError(f"{inputs[0]}: No such file")
    backend = open_backend(
        find_model(arguments.model), arguments.device, arguments.threads, arguments.trust_remote_code
    )
    guard, folders, failures = InputGuard(inputs), track_folders(inputs), 0
    for source, track in folders.items():
        outputs = [arguments.output / track / f"{stem}.wav" for stem in backend.spec.stems]
        try:
            guard.check(outputs)
            _separate_file(backend, source, outputs)
        except HfSepError as error:
            report_error(error)
            failures += 1
        else:
            print(*map(printable, outputs), sep="\n", flush=True)
    if failures and len(folders) > 1:
        report_error(f"{failures} of {len(folders)} files failed")
    return 1 if failures else 0


def _separate_file(backend: "Backend", source: Path, outputs: list[Path]) -> None:
    from tqdm import tqdm

    from hf_sep.audio.decode import AudioReader
    from hf_sep.batch.stem_files import write_stems

    with AudioReader(source) as reader:
        layout = "{l_bar}{bar}| {elapsed}<{remaining}" if reader.stated_samples else "{desc}: {elapsed}"
        name = printable(source.name)[-40:]
        with tqdm(total=reader.stated_samples, desc=name, bar_format=layout, leave=False, disable=None) as bar:
            write_stems(backend, reader, outputs, bar.update)


def _write_example(folder: Path) -> Path:
    from hf_sep.audio.example import write_example
    from hf_sep.files import replacing

    path = folder / "example.wav"
    with replacing(path) as (partial,):
        write_example(partial)
        if path.exists() and path.read_bytes() != partial.read_bytes():
            raise OutputError(f"{path}: exists, and is not the example; choose another output folder")
    return path
