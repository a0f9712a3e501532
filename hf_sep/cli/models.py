"""List the built-in models, with their scores and licences."""

import argparse

from hf_sep.cli.console import print_table
from hf_sep.errors import HOW_TO_GET_ALL
from hf_sep.evaluation.report import MODEL_REPORTS, read_report
from hf_sep.registry.catalog import (
    BUILT_IN_MODELS,
    DEFAULT_MODELS,
    MELODY,
    OPEN_CHECKPOINTS,
    SEPARATION,
    BuiltInModel,
    built_in_models,
)
from hf_sep.tasks import ESTIMATES

# By task and heading: the evaluation file, and the score in it.
HEADLINES = {
    SEPARATION: {"MIR-1K GNSDR": ("mir-1k", "vocals", "gnsdr"), "songs SDR": ("songs", "vocals", "sdr")},
    MELODY: {name: (name.lower(), MELODY, "overall_accuracy") for name in ("MIR-1K", "ADC2004", "MIREX05")},
}
LEGENDS = {
    SEPARATION: "Vocals, in dB, on held-out singers of MIR-1K and on clips from MUSDB18's test set.",
    MELODY: "Overall accuracy, in %, on held-out singers of MIR-1K and on the sung clips of the other two.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    for task, headlines in HEADLINES.items():
        rows = [[f"{task} model", "what it is", "weights' licence", *headlines]]
        for name, model in BUILT_IN_MODELS.items():
            if model.task == task:
                label = f"{name} (default)" if name == DEFAULT_MODELS[task] else name
                rows.append([label, model.summary, model.licence, *(_score(model, *key) for key in headlines.values())])
        print_table(rows, text_columns=3)
        print(LEGENDS[task], end="\n\n")
    fetched = [[name, each.summary, each.licence] for name, each in OPEN_CHECKPOINTS.items()]
    print_table([["fetched on first use", "what it is", "weights' licence"], *fetched], text_columns=3)
    usable = [*built_in_models(SEPARATION), *built_in_models(MELODY)]
    if len(usable) < len(BUILT_IN_MODELS):
        print(f"\nThis install runs {', '.join(usable)}. For the others, {HOW_TO_GET_ALL}.")
    return 0


def _score(model: BuiltInModel, corpus: str, stem: str, metric: str) -> str:
    path = model.folder / MODEL_REPORTS / f"{corpus}.json"
    return f"{read_report(path)['overall'][ESTIMATES][stem][metric]:.2f}" if path.is_file() else "-"
