"""Score a model, or another tool's output, against true stems."""

import argparse
import math
from pathlib import Path
from typing import Any

from hf_sep.catalog import DEFAULT_SEPARATOR
from hf_sep.cli import options
from hf_sep.cli.allocator import keep_freed_memory
from hf_sep.cli.console import print_table, printable
from hf_sep.evaluation.report import check_replaceable, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    system = parser.add_mutually_exclusive_group()
    options.add_model(system, None, DEFAULT_SEPARATOR)
    system.add_argument("--estimates", type=Path, metavar="DIR", help="score DIR/<clip>/vocals.wav instead of a model")
    parser.add_argument("--data", required=True, help="a corpus: a folder, or the Hub id of a dataset")
    parser.add_argument("--split", help="the corpus's split (default: test, or its only one)")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("evaluation.json"), metavar="FILE", help="(default: evaluation.json)"
    )
    parser.add_argument("--vocal-db", type=_decibels, metavar="DB", help="remix with the voice this far above the rest")
    parser.add_argument(
        "--join-clips", action="store_true", help="separate clips called SONG_1, SONG_2... as one piece"
    )
    parser.add_argument("--museval", action="store_true", help="add museval's BSS Eval v4 medians (slow)")
    parser.add_argument("--ideal-masks", action="store_true", help="add the scores of the ideal soft and binary masks")
    parser.add_argument(
        "--skip-v3", action="store_true", help="leave out GNSDR, GSIR and GSAR, which take most of the time"
    )
    options.add_inference(parser)


def run(arguments: argparse.Namespace) -> int:
    import dataclasses

    from tqdm import tqdm

    from hf_sep.data.corpora import load_corpus, pick_split
    from hf_sep.evaluation import estimates
    from hf_sep.evaluation.scoring import Protocol, overall_scores, score_corpus
    from hf_sep.inference.separator import Separator
    from hf_sep.metrics.bss_eval import import_museval
    from hf_sep.model_folder import find_model, fingerprint

    keep_freed_memory()
    check_replaceable(arguments.output)
    protocol = Protocol(
        not arguments.skip_v3, arguments.museval, arguments.ideal_masks, arguments.vocal_db, arguments.join_clips
    )
    if protocol.museval:
        import_museval()
    corpus = load_corpus(arguments.data)
    split = arguments.split or (next(iter(corpus)) if len(corpus) == 1 else "test")
    dataset = pick_split(corpus, split, arguments.data)
    if arguments.estimates:
        system = {"name": _short_name(arguments.estimates)}
        estimator = estimates.from_folder(arguments.estimates, split, list(dataset["name"]))
    else:
        model = arguments.model or DEFAULT_SEPARATOR
        folder = find_model(model)
        where = {"device": arguments.device, "threads": arguments.threads}
        estimator = estimates.from_model(
            Separator(folder, **where, trust_remote_code=arguments.trust_remote_code), model
        )
        system = {"name": _short_name(model), "fingerprint": fingerprint(folder)}

    scored = score_corpus(dataset, estimator, protocol)
    clips = list(tqdm(scored, total=len(dataset), desc="Scoring", unit="clip", leave=False, disable=None))
    data = {"name": _short_name(arguments.data), "split": split, "clips": len(clips)}
    overall = overall_scores(clips)
    _print_overall(system["name"], overall, len(clips))
    settings = dataclasses.asdict(protocol)
    write_report(
        arguments.output, {"system": system, "data": data, "protocol": settings, "overall": overall, "clips": clips}
    )
    print(f"\nScores are in dB; each clip's are in {printable(arguments.output)}")
    return 0


def _decibels(text: str) -> float:
    if not math.isfinite(value := float(text)) or abs(value) > 60:
        raise argparse.ArgumentTypeError("must lie between -60 and 60")
    return value


def _short_name(location: str | Path) -> str:
    """Evaluation files get published, so they name a folder without its path."""
    return Path(location).resolve().name if Path(location).exists() else str(location)


def _print_overall(name: str, overall: dict[str, dict[str, dict[str, Any]]], clips: int) -> None:
    rows: list[list[str]] = []
    notes: list[str] = []
    for system, stems in overall.items():
        label = name if not rows else system.replace("_", " ")
        for stem, scores in stems.items():
            metrics = [key for key in scores if not key.endswith("_clips") and key != "silent_references"]
            figures = ["-" if scores[key] is None else f"{scores[key]:.2f}" for key in metrics]
            rows.append([label, stem, *figures, str(clips), str(scores["silent_references"])])
            notes += [
                f"{label}, {stem}: {key.removesuffix('_clips')} is defined on {count} of {clips} clips"
                for key, count in scores.items()
                if key.endswith("_clips") and count < clips
            ]
    header = ["system", "stem", *(key.upper().replace("V4_", "v4 ") for key in metrics), "clips", "silent"]
    print_table([header, *rows], text_columns=2)
    for note in notes:
        print(printable(note))
