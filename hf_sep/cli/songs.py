"""What `separate` and `melody` share: their inputs, and going through them."""

import argparse
import dataclasses
import json
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hf_sep.cli import options
from hf_sep.cli.console import printable, report_error
from hf_sep.cli.process import keep_freed_memory
from hf_sep.errors import AudioError, OutputError

if TYPE_CHECKING:
    from hf_sep.batch.runner import Outcome
    from hf_sep.tasks.base.outputs import Task

TEMPLATE = "{track}/{stem}.{ext}"
REPORT_VERSION = 1

# From a model's folder, a device and a number of threads to a task.
MakeTask = Callable[[Path, str, int | None], "Task"]


def add_arguments(parser: argparse.ArgumentParser, default_model: str) -> None:
    add = parser.add_argument
    add("inputs", nargs="*", default=[], type=Path, metavar="INPUT", help="audio or video files, or folders of them")
    add("--from-list", type=Path, metavar="FILE", help="further inputs, one a line; - for standard input")
    add("--example", action="store_true", help="synthesise a short song, DIR/example.wav, and use that")
    options.add_model(parser, default_model, default_model)
    add("-o", "--output", type=Path, default=Path("separated"), metavar="DIR", help="(default: separated)")
    add(
        "--name",
        metavar="TEMPLATE",
        help=f"paths in DIR; also has {{folder}}, {{name}}, {{model}} (default: {TEMPLATE})",
    )
    add("--start", type=options.seconds, default=0.0, metavar="TIME", help="in seconds, or as in 1:30")
    add("--duration", type=options.positive_seconds, metavar="TIME", help="(default: to the end)")
    add("--overwrite", action="store_true", help="do finished songs again")
    add("--shard", type=options.shard, default=(0, 1), metavar="I/N", help="do only every Nth song, from the Ith")
    add("--json", action="store_true", help="print a line of JSON for each song")
    options.add_inference(parser)
    parser.set_defaults(usage_error=parser.error)


def run(arguments: argparse.Namespace, make_task: MakeTask, template: str = TEMPLATE) -> int:
    from tqdm import tqdm

    from hf_sep.batch import naming
    from hf_sep.batch.inputs import find_songs
    from hf_sep.batch.ledger import Ledger
    from hf_sep.batch.runner import DONE, FAILED, SKIPPED, Outcome, Runner
    from hf_sep.batch.shares import Process
    from hf_sep.registry.folder import fingerprint, read_config
    from hf_sep.registry.locate import find_model

    keep_freed_memory()
    found, process = find_songs(_inputs(arguments), arguments.output), Process.from_environment()
    folder = find_model(arguments.model)
    task = make_task(folder, process.device(arguments.device), process.threads(arguments.threads))
    model_name = folder.resolve().name if Path(arguments.model).is_dir() else Path(arguments.model).name
    names = naming.OutputNames(arguments.output, arguments.name or template, model_name)
    windows = [read_config(folder).get(key) for key in ("window_seconds", "overlap_seconds")]
    part = arguments.start, arguments.duration
    settings = {"model": fingerprint(folder), "windows": windows, "part": list(part), "name": names.template}
    ledger = Ledger(arguments.output, task.kind, settings | task.settings)
    tracks = naming.track_names(found.folders)
    names.check(tracks, task.files(None))
    own = [
        (source, naming.clear_of_earlier_calls(source, track, ledger.owner))
        for source, track in process.share(list(tracks.items()), arguments.shard)
    ]

    counts = Counter[str]()
    layout = (
        "{percentage:3.0f}%|{bar}| " + ("{n:.0f}/{total} songs, " if len(own) > 1 else "") + "{elapsed}<{remaining}"
    )
    # Rounding can take the sum of a song's shares past 1, of which the bar would complain.
    with tqdm(total=len(own), bar_format=layout, leave=False, disable=True if process.rank else None) as bar:
        guard = naming.InputGuard(list(tracks))
        runner = Runner(task, names, ledger, guard, part, arguments.overwrite, lambda more: bar.update(more * 0.999999))
        with closing(runner.run(own)) as outcomes:
            unreadable = [Outcome(None, FAILED, error=str(p)) for p in process.share(found.problems, arguments.shard)]
            for outcome in (each for group in (unreadable, outcomes) for each in group):
                counts[outcome.status] += 1
                with tqdm.external_write_mode():
                    _report(outcome, arguments.json)
    totals = process.totals(counts)
    if totals is not None and (totals.total() != 1 or totals[SKIPPED]):
        hint = " (finished before; --overwrite does them again)" if totals[SKIPPED] else ""
        print(f"{totals[DONE]} done, {totals[SKIPPED]} skipped{hint}, {totals[FAILED]} failed", file=sys.stderr)
    return 1 if (counts if totals is None else totals)[FAILED] else 0


def _inputs(arguments: argparse.Namespace) -> list[Path]:
    """What is wrong with them is said before a model is fetched or loaded."""
    from hf_sep.batch.inputs import read_list

    if arguments.example == bool(arguments.inputs or arguments.from_list):
        arguments.usage_error("give INPUT or --from-list, or else --example")
    if arguments.output.exists() and not arguments.output.is_dir():
        raise OutputError(f"{arguments.output}: is a file, not a folder")
    if arguments.example:
        return [_write_example(arguments.output)]
    inputs = [
        *options.expand_wildcards(arguments.inputs),
        *(read_list(arguments.from_list) if arguments.from_list else []),
    ]
    if len(inputs) == 1 and not inputs[0].exists() and not arguments.json:
        raise AudioError(f"{inputs[0]}: No such file")
    return inputs


def _report(outcome: "Outcome", as_json: bool) -> None:
    """In one write, since several processes may share the output."""
    if outcome.error:
        report_error(outcome.error)
    lines: list[Any] = list(map(printable, outcome.outputs))
    if as_json:
        fields = dataclasses.asdict(outcome)
        lines = [json.dumps({"format_version": REPORT_VERSION, "input": fields.pop("source"), **fields}, default=str)]
    sys.stdout.write("".join(f"{line}\n" for line in lines))
    sys.stdout.flush()


def _write_example(folder: Path) -> Path:
    from hf_sep.audio.example import write_example
    from hf_sep.files import replacing

    path = folder / "example.wav"
    with replacing(path) as (partial,):
        write_example(partial)
        if path.exists() and path.read_bytes() != partial.read_bytes():
            raise OutputError(f"{path}: exists, and is not the example; choose another output folder")
    return path
