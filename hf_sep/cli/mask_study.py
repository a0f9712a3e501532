"""Measure how much ideal masks lose when they are made coarse."""

import argparse
import csv
import itertools
from pathlib import Path
from typing import TYPE_CHECKING

from hf_sep.cli.console import print_table, printable
from hf_sep.cli.process import keep_freed_memory
from hf_sep.errors import OutputError

if TYPE_CHECKING:
    from hf_sep.tasks.separation.mask_study import Scores

FORMAT_VERSION = 1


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
    from hf_sep.files import atomic_files
    from hf_sep.tasks.separation.mask_study import MASKS, study

    keep_freed_memory()
    corpus = load_corpus(arguments.data)
    rows = pick_split(corpus, arguments.split or default_split(corpus), arguments.data)
    scores = study(map(read_clip, tqdm(rows, unit="clip", leave=False, disable=None)), arguments.bss_eval, MASKS)
    table, paths = _table(scores), [arguments.output / f"mask-study.{kind}" for kind in ("csv", "png")]
    with atomic_files(*paths) as (listing, picture):
        with listing.open("w", newline="", encoding="ascii") as file:
            versions = itertools.chain(["format_version"], itertools.repeat(FORMAT_VERSION))
            csv.writer(file, lineterminator="\n").writerows(
                [*row, version] for row, version in zip(table, versions, strict=False)
            )
        _draw(scores, picture)
    print_table(table, text_columns=2)
    print("\nIn dB: SNR against the full-resolution soft mask's output, and SDR against the true stems.")
    print(*map(printable, paths), sep="\n")
    return 0


def _table(scores: "Scores") -> list[list[str]]:
    from hf_sep.data.schema import STEMS
    from hf_sep.tasks.separation.mask_study import FULL, MASKS

    columns = [(stem, name) for stem in STEMS for name in scores[FULL, stem]]
    table = [["mask", "averaging", "time_cells", "bands", "weights", *map("_".join, columns)]]
    for mask in MASKS:
        figures = ["" if (score := scores[mask, stem][name]) is None else f"{score:.2f}" for stem, name in columns]
        table.append([mask.kind, mask.averaging, *map(str, (mask.time_cells, mask.bands, mask.weights)), *figures])
    return table


def _draw(scores: "Scores", path: Path) -> None:
    import numpy as np

    from hf_sep.data.schema import STEMS
    from hf_sep.tasks.separation.mask_study import AVERAGING, BANDS, TIME_CELLS, Mask, plot_heat_maps

    grids = {
        f"{stem} {name.upper()}, {averaging}": np.array(
            [[scores[Mask("soft", averaging, cells, bands), stem][name] for bands in BANDS] for cells in TIME_CELLS],
            float,
        )
        for name, stem, averaging in itertools.product(("snr", "sdr"), STEMS, AVERAGING)
    }
    plot_heat_maps(grids, TIME_CELLS, BANDS, ("cells in time", "bands"), len(AVERAGING)).savefig(
        path, format="png", dpi=80
    )
