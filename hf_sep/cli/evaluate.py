"""Score a model, or another tool's output, against true stems or an annotated melody."""

import argparse
import math
from pathlib import Path
from typing import Any

from hf_sep.cli import options
from hf_sep.cli.console import print_table, printable
from hf_sep.cli.process import keep_freed_memory
from hf_sep.errors import DataError
from hf_sep.evaluation.report import check_replaceable, write_report
from hf_sep.registry.catalog import DEFAULT_MODELS, MELODY, SEPARATION
from hf_sep.tasks import ESTIMATES
from hf_sep.tasks.separation import GHOST_SECONDS, INSTRUMENTAL_SECONDS

LOADING_OPTIONS = ("device", "threads", "trust_remote_code")
SEPARATION_OPTIONS = ("join_clips", "museval", "ideal_masks", "skip_v3")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    system = parser.add_mutually_exclusive_group()
    options.add_model(system, None, "the task's built-in one")
    system.add_argument(
        "--estimates", type=Path, metavar="DIR", help="score DIR/<clip>/vocals.wav or melody.csv instead of a model"
    )
    parser.add_argument("--task", choices=list(DEFAULT_MODELS), help="(default: the model's, or separation)")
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
    parser.add_argument(
        "--only",
        choices=["vocals", "accompaniment"],
        help="play this stem alone, to measure a separator's leakage or a melody model's false alarms",
    )
    options.add_inference(parser)


def run(arguments: argparse.Namespace) -> int:
    from hf_sep.registry.folder import read_config
    from hf_sep.registry.locate import find_model
    from hf_sep.specs import task_of

    keep_freed_memory()
    check_replaceable(arguments.output)
    if arguments.estimates:
        name, folder, loading = str(arguments.estimates), arguments.estimates, None
        task = arguments.task or SEPARATION
    else:
        name = arguments.model or DEFAULT_MODELS[arguments.task or SEPARATION]
        folder, loading = find_model(name), {key: getattr(arguments, key) for key in LOADING_OPTIONS}
        task = arguments.task or task_of(read_config(folder))
    for option in SEPARATION_OPTIONS:
        if getattr(arguments, option) and task != SEPARATION:
            raise DataError(f"--{option.replace('_', '-')} is for {SEPARATION} scores, and {name} gets {task} scores")

    from hf_sep.evaluation.run import System, evaluate
    from hf_sep.tasks.melody.scoring import MelodyProtocol
    from hf_sep.tasks.separation.scoring import Protocol

    protocol: Protocol | MelodyProtocol = MelodyProtocol(arguments.vocal_db, arguments.only)
    if task == SEPARATION:
        protocol = Protocol(
            bss_eval_v3=not (arguments.skip_v3 or arguments.only),
            museval=arguments.museval,
            ideal_masks=arguments.ideal_masks,
            vocal_db=arguments.vocal_db,
            join_clips=arguments.join_clips,
            only=arguments.only,
        )
    report = evaluate(System(name, folder, loading), arguments.data, arguments.split, protocol)
    if task == SEPARATION:
        _print_stem_scores(report["system"]["name"], report["overall"], len(report["clips"]))
    else:
        _print_melody_scores(report["system"]["name"], report["overall"][ESTIMATES][MELODY])
    write_report(arguments.output, task, report)
    print(f"\nScores are in {'%' if task == MELODY else 'dB'}; each clip's are in {printable(arguments.output)}")
    return 0


def _decibels(text: str) -> float:
    if not math.isfinite(value := float(text)) or abs(value) > 60:
        raise argparse.ArgumentTypeError("must lie between -60 and 60")
    return value


def _print_melody_scores(name: str, scores: dict[str, Any]) -> None:
    metrics = [metric for metric in scores if not metric.endswith("_clips")]
    rows = [[metric.replace("_", " "), f"{scores[metric]:.2f}", str(scores[f"{metric}_clips"])] for metric in metrics]
    print_table([["score", name, "clips"], *rows])


def _print_stem_scores(name: str, overall: dict[str, dict[str, dict[str, Any]]], clips: int) -> None:
    rows: list[list[str]] = []
    notes: list[str] = []
    for system, stems in overall.items():
        label = name if not rows else system.replace("_", " ")
        for stem, scores in stems.items():
            metrics = [key for key in scores if not key.endswith(("_clips", "_seconds", "silent_references"))]
            figures = ["-" if scores[key] is None else f"{scores[key]:.2f}" for key in metrics]
            rows.append([label, stem, *figures, str(clips), str(scores["silent_references"])])
            notes += [
                f"{label}, {stem}: {key.removesuffix('_clips')} is defined on {count} of {clips} clips"
                for key, count in scores.items()
                if key.endswith("_clips") and count < clips
            ]
            if GHOST_SECONDS in scores:
                ghosts, counted = scores[GHOST_SECONDS], scores[INSTRUMENTAL_SECONDS]
                notes.append(f"{label}: ghost vocals in {ghosts} of the {counted} seconds of clips without a voice")
    header = ["system", "stem", *(key.upper().replace("V4_", "v4 ") for key in metrics), "clips", "silent"]
    print_table([header, *rows], text_columns=2)
    for note in notes:
        print(printable(note))
