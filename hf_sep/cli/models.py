"""List the built-in models, with their scores and licences."""

import argparse

from hf_sep.cli.console import print_table
from hf_sep.errors import HOW_TO_GET_ALL
from hf_sep.evaluation.report import MODEL_REPORTS, read_report
from hf_sep.registry.catalog import (
    BUILT_IN_MODELS,
    DEFAULT_MODELS,
    OPEN_CHECKPOINTS,
    BuiltInModel,
    built_in_models,
)
from hf_sep.tasks import ESTIMATES, all_tasks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    for task in all_tasks():
        rows = [[f"{task.name} model", "what it is", "weights' licence", *task.headlines]]
        for name, model in BUILT_IN_MODELS.items():
            if model.task == task.name:
                label = f"{name} (default)" if name == DEFAULT_MODELS[task.name] else name
                scores = [_score(model, *key) for key in task.headlines.values()]
                rows.append([label, model.summary, model.licence, *scores])
        print_table(rows, text_columns=3)
        print(task.legend, end="\n\n")
    fetched = [[name, each.summary, each.licence] for name, each in OPEN_CHECKPOINTS.items()]
    print_table([["fetched on first use", "what it is", "weights' licence"], *fetched], text_columns=3)
    usable = [name for task in all_tasks() for name in built_in_models(task.name)]
    if len(usable) < len(BUILT_IN_MODELS):
        print(f"\nThis install runs {', '.join(usable)}. For the others, {HOW_TO_GET_ALL}.")
    return 0


def _score(model: BuiltInModel, corpus: str, stem: str, metric: str) -> str:
    path = model.folder / MODEL_REPORTS / f"{corpus}.json"
    return f"{read_report(path)['overall'][ESTIMATES][stem][metric]:.2f}" if path.is_file() else "-"
