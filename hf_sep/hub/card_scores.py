"""A model's evaluation files, as its card shows them."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from huggingface_hub import EvalResult

from hf_sep.catalog import MELODY, SEPARATION
from hf_sep.errors import DataError
from hf_sep.evaluation.report import ESTIMATES, METRICS, MODEL_REPORTS, read_report
from hf_sep.hub import markdown
from hf_sep.model_folder import fingerprint

HUB_TASKS = {SEPARATION: "audio-to-audio", MELODY: "melody-extraction"}
UNITS = {SEPARATION: "dB", MELODY: "%"}


@dataclass(frozen=True)
class ScoreRow:
    corpus: str
    split: str
    clips: int
    subject: str  # A stem; or for a melody or a stem alone, what was played.
    scores: dict[str, float]


def current_reports(folder: Path) -> dict[Path, dict[str, Any]]:
    """Those that were measured on the very weights in the folder."""
    reports = {path: read_report(path) for path in sorted((folder / MODEL_REPORTS).glob("*.json"))}
    stamp = fingerprint(folder)
    return {path: report for path, report in reports.items() if report.get("system", {}).get("fingerprint") == stamp}


def score_rows(folder: Path) -> list[ScoreRow]:
    rows = []
    for path, report in current_reports(folder).items():
        try:
            data, task = report["data"], report["task"]
            only, level = report["protocol"].get("only"), report["protocol"]["vocal_db"]
            played = f"{only} alone" if only else "as it is" if level is None else f"mixed at {level:g} dB"
            for stem, found in report["overall"][ESTIMATES].items():
                scores = {metric: float(found[metric]) for metric in METRICS[task] if found.get(metric) is not None}
                if scores:
                    subject = played if task == MELODY or only else stem
                    rows.append(ScoreRow(data["name"], data["split"], data["clips"], subject, scores))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise DataError(f"{path}: the evaluation file is damaged") from error
    return rows


def score_table(rows: list[ScoreRow], task: str) -> str:
    metrics = [metric for metric in METRICS[task] if any(metric in row.scores for row in rows)]
    header = ["Corpus", "Split", "Clips", "Stem" if task == SEPARATION else "Input", *map(_label, metrics)]
    cells = [
        [
            *map(markdown.text, (row.corpus, row.split, row.clips, row.subject)),
            *(f"{row.scores[metric]:.2f}" if metric in row.scores else "" for metric in metrics),
        ]
        for row in rows
    ]
    return markdown.table(header, cells)


def model_index(rows: list[ScoreRow], task: str) -> list[EvalResult]:
    return [
        EvalResult(
            task_type=HUB_TASKS[task],
            dataset_type=_dataset_id(row.corpus),
            dataset_name=row.corpus,
            dataset_split=row.split,
            metric_type=metric,
            metric_name=f"{_label(metric)}, {row.subject} ({UNITS[task]})",
            metric_value=round(score, 2),
        )
        for row in rows
        for metric, score in row.scores.items()
    ]


def _dataset_id(corpus: str) -> str:
    """The Hub refuses a card unless this is a plain ASCII name. The hash keeps corpora with similar names apart."""
    if re.fullmatch(r"([\w-]+/)?[\w.-]+", corpus, re.ASCII):
        return corpus
    words = re.findall(r"\w+", corpus, re.ASCII)
    return "-".join([*words, hashlib.sha256(corpus.encode(errors="replace")).hexdigest()[:6]])


def _label(metric: str) -> str:
    return metric.replace("_", " ").capitalize().replace("f1", "F1") if "_" in metric else metric.upper()
