"""Measure how much ideal masks lose when they are made coarse."""

import argparse
from pathlib import Path

from hf_sep.cli.console import print_table, printable
from hf_sep.cli.process import keep_freed_memory
from hf_sep.errors import OutputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", required=True, help="a corpus of stems: a folder, or the Hub id of a dataset")
    parser.add_argument("--split", help="the corpus's split (default: test, or its only one)")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("mask-study"), metavar="DIR", help="(default: mask-study)"
    )
    parser.add_argument("--bss-eval", action="store_true", help="add SIR and SAR (slow)")


def run(arguments: argparse.Namespace) -> int:
    if arguments.output.is_file():
        raise OutputError(f"{arguments.output}: is a file, not a folder")
    from tqdm import tqdm

    from hf_sep.data.corpora import default_split, load_corpus, pick_split
    from hf_sep.data.schema import read_clip
    from hf_sep.tasks.separation.mask_study import MASKS, score_table, study, write_study

    keep_freed_memory()
    corpus = load_corpus(arguments.data)
    rows = pick_split(corpus, arguments.split or default_split(corpus), arguments.data)
    scores = study(map(read_clip, tqdm(rows, unit="clip", leave=False, disable=None)), arguments.bss_eval, MASKS)
    table, paths = score_table(scores), write_study(scores, arguments.output)
    print_table(table, text_columns=2)
    print("\nIn dB: SNR against the full-resolution soft mask's output, and SDR against the true stems.")
    print(*map(printable, paths), sep="\n")
    return 0
