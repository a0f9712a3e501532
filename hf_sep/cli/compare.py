"""Set evaluation files side by side, with paired bootstrap intervals."""

import argparse
from pathlib import Path

from hf_sep.cli.console import print_table, printable
from hf_sep.evaluation.report import LENGTH_WEIGHTED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="from `evaluate`; the first is the baseline"
    )
    parser.add_argument("--metric", default="gnsdr", choices=["sdr", *LENGTH_WEIGHTED], help="(default: gnsdr)")
    parser.add_argument("--stem", default="vocals", choices=["vocals", "accompaniment"], help="(default: vocals)")


def run(arguments: argparse.Namespace) -> int:
    from hf_sep.evaluation.compare import CONFIDENCE, compare

    result = compare(arguments.files, arguments.stem, arguments.metric)
    interval = f"{CONFIDENCE:.0%} interval"
    rows = [["system", f"{arguments.stem} {arguments.metric.upper()}", interval, "difference", interval]]
    for name, score, change in zip(result.names, result.scores, result.differences, strict=True):
        versus = [f"{change.value:+.2f}", f"{change.low:+.2f} to {change.high:+.2f}"] if len(rows) > 1 else ["", ""]
        rows.append([name, f"{score.value:.2f}", f"{score.low:.2f} to {score.high:.2f}", *versus])
    print_table(rows)
    print(f"\nIn dB, on {result.clips} clips. Differences are from {printable(result.names[0])}, paired by clip.")
    if result.left_out:
        print(f"{result.left_out} more are left out, since silence leaves some system without a score on them.")
    return 0
