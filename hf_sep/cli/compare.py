"""Set evaluation files side by side, with paired bootstrap intervals."""

import argparse
from pathlib import Path

from hf_sep.cli import options
from hf_sep.cli.console import print_table, printable
from hf_sep.evaluation.report import read_report
from hf_sep.tasks import all_tasks, get_task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="from `evaluate`; the first is the baseline"
    )
    metrics = [metric for task in all_tasks() for metric in task.metrics]
    parser.add_argument("--metric", choices=metrics, help="(default: gnsdr, or for melodies overall_accuracy)")
    parser.add_argument("--stem", default="vocals", help="any stem that the files have scores for (default: vocals)")


def run(arguments: argparse.Namespace) -> int:
    from hf_sep.evaluation.compare import CONFIDENCE, compare

    files = options.expand_wildcards(arguments.files)
    task = get_task(read_report(files[0])["task"])
    metric = arguments.metric or task.metrics[0]
    stem = arguments.stem if task.scored_by_stem else task.name
    result = compare(files, stem, metric)
    heading = f"{stem} {metric.upper()}" if task.scored_by_stem else metric.replace("_", " ")
    interval = f"{CONFIDENCE:.0%} interval"
    rows = [["system", heading, interval, "difference", interval]]
    for name, score, change in zip(result.names, result.scores, result.differences, strict=True):
        versus = [f"{change.value:+.2f}", f"{change.low:+.2f} to {change.high:+.2f}"] if len(rows) > 1 else ["", ""]
        rows.append([name, f"{score.value:.2f}", f"{score.low:.2f} to {score.high:.2f}", *versus])
    print_table(rows)
    print(
        f"\nIn {task.unit}, on {result.clips} clips. Differences are from {printable(result.names[0])}, paired by clip."
    )
    if result.left_out:
        print(f"{result.left_out} more are left out, since silence leaves some system without a score on them.")
    return 0
