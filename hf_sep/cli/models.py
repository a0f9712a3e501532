"""List the built-in models, with their scores and licences."""

import argparse

from hf_sep.catalog import BUILT_IN_MODELS, DEFAULT_SEPARATOR
from hf_sep.cli.console import print_table
from hf_sep.evaluation.report import ESTIMATES, model_reports

HEADLINES = {"MIR-1K GNSDR": ("mir-1k", "gnsdr"), "songs SDR": ("songs", "sdr")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    rows = [["name", "what it gives", "weights' licence", *HEADLINES]]
    for name, model in BUILT_IN_MODELS.items():
        scores = {
            report["data"]["name"]: report["overall"][ESTIMATES]["vocals"]
            for report in model_reports(model.folder)
            if report["data"]["split"] == "test"
        }
        figures = [f"{scores[data][metric]:.2f}" if data in scores else "-" for data, metric in HEADLINES.values()]
        rows.append(
            [f"{name} (default)" if name == DEFAULT_SEPARATOR else name, model.summary, model.licence, *figures]
        )
    print_table(rows, text_columns=3)
    print("\nScores are for the vocals, in dB, on held-out singers of MIR-1K and on clips from MUSDB18's test set.")
    return 0
