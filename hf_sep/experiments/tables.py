"""Fills an experiment's tables with scores, and judges its claims by them."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hf_sep.data.corpora import load_corpus
from hf_sep.errors import DataError
from hf_sep.experiments.corpora import RANDOM, STRICT, SplitCorpus
from hf_sep.experiments.experiment import Claim, Table
from hf_sep.experiments.runner import Runner
from hf_sep.experiments.scores import Score, average
from hf_sep.tasks import ESTIMATES, Task
from hf_sep.tasks.base.scoring import ClipScores

PUBLISHED = "published"

Scores = dict[str, Score | None]  # These are one row's scores, by column. A run that failed has no columns.
Rows = dict[str, Scores]


@dataclass(frozen=True)
class FilledTable:
    """A table with our rows under each kind of split, and sentences on the corpora that were lacking."""

    table: Table
    ours: dict[str, Rows]
    caveats: list[str]

    @property
    def sources(self) -> dict[str, Rows]:
        """The published rows, and then ours."""
        published = {
            row: {
                column: None if math.isnan(figure) else Score(figure, None)
                for column, figure in zip(self.table.columns, figures, strict=True)
            }
            for row, figures in self.table.published.items()
        }
        return {PUBLISHED: published} | {f"{split} split": rows for split, rows in self.ours.items()}

    @property
    def row_names(self) -> list[str]:
        """The names of our rows, and then of those that are only published."""
        return list(dict.fromkeys(itertools.chain(*self.ours.values(), self.table.published)))

    def score_lines(self) -> list[list[str]]:
        """Return a header and the scores as text, with what a random split gains over a strict one."""
        lines = [["System", "Source", *self.table.columns]]
        for row in self.row_names:
            for source, rows in self.sources.items():
                if row in rows:
                    texts = [score.text() if score else "" for score in rows[row].values()]
                    lines.append([row, source, *(texts or ["failed"] * len(self.table.columns))])
            random, strict = (self.ours.get(split, {}).get(row) for split in (RANDOM, STRICT))
            if random and strict:
                gains = (_difference(random[column], strict[column]) for column in self.table.columns)
                lines.append([row, "random less strict", *(gain.text("+") if gain else "" for gain in gains)])
        return lines

    def claim_lines(self) -> list[list[str]]:
        """Return a header, and for each claim the differences that it rests on and whether it holds."""
        lines, names = [["Claim", "Difference", *(source.capitalize() for source in self.sources)]], self.row_names
        for claim in self.table.claims:
            numbered: dict[str | int, str] = dict(enumerate(names, 1))
            better = numbered.get(claim.better, str(claim.better))
            for other in claim.than or [name for name in names if name != better]:
                verdicts = [_verdict(claim, rows.get(better), rows.get(other)) for rows in self.sources.values()]
                unknown = [f"there is no row {name}" for name in (better, other) if name not in names]
                lines.append([claim.text, "; ".join(unknown) or f"{claim.column}, {better} less {other}", *verdicts])
        return lines


def fill(table: Table, runner: Runner, splits: Sequence[str]) -> FilledTable:
    """Score a table's systems under these splits. A table that asks for only one gets the first."""
    tested = table.test or [runner.experiment.main_corpus]
    present, ours = [name for name in tested if name in runner.corpora[STRICT]], {}
    for split in splits[: None if table.both_splits else 1] if present else ():
        corpora = [_limited(runner.corpora[split][name], table.clips.get(name)) for name in present]
        ours[split] = _named(list(_rows(table, runner, split, corpora)))
    return FilledTable(table, ours, list(_caveats(table, tested, runner, bool(present))))


def _named(rows: list[tuple[str, str, Scores]]) -> Rows:
    """Name each row by its label in a sweep, or by its system. It gets both where a label alone would be unclear."""
    labels = [label for _, label, _ in rows if label]
    are_clear = len(set(labels)) == len(labels)
    return {
        label if label and are_clear else ", ".join(filter(None, (system, label))): scores
        for system, label, scores in rows
    }


def _caveats(table: Table, tested: list[str], runner: Runner, has_scores: bool) -> Iterator[str]:
    corpora = runner.corpora[STRICT]
    for name in tested:
        if name not in corpora:
            yield f"{name} was not found, so ours leave it out."
        elif not corpora[name].is_named_one:
            yield f"Ours are on {Path(corpora[name].name.location).name} in place of {name}."
    for name in dict.fromkeys(name for system in table.systems for name in runner.experiment.systems[system].train):
        if has_scores and name not in corpora:
            yield f"{name} was not found, so ours were trained without it."


def _limited(corpus: SplitCorpus, clips: int | None) -> SplitCorpus:
    if not clips or not corpus.is_named_one or len(corpus.test) <= clips:
        return corpus
    name = dataclasses.replace(corpus.name, clips=clips)
    return dataclasses.replace(corpus, name=name, splits=load_corpus(str(name)))


def _rows(table: Table, runner: Runner, split: str, corpora: list[SplitCorpus]) -> Iterator[tuple[str, str, Scores]]:
    """Yield each row's system, its label within that, and its scores. The ideal masks are many rows from one run."""
    for system in table.systems:
        for label, run in runner.runs[split][system].items():
            clips = [clip for corpus in corpora for clip in runner.scores(run, corpus)]
            for key in clips[0]["scores"] if clips else [ESTIMATES]:
                yield system, label if key == ESTIMATES else key, row_scores(clips, table, runner.task, key)


def row_scores(clips: list[ClipScores], table: Table, task: Task, key: str) -> Scores:
    """Average the scores that an evaluation's clips have under `key`, for each of a table's columns."""
    return {name: _score(clips, key, column, table, task) for name, column in table.columns.items() if clips}


def _score(clips: list[ClipScores], key: str, column: str, table: Table, task: Task) -> Score | None:
    stem, metric = column.split(".")
    is_weighted, metric = metric in task.length_weighted, task.length_weighted.get(metric, metric)
    if metric not in (measured := clips[0]["scores"][key]).get(stem, {}):
        known = ", ".join(f"{name}.{each}" for name, scores in measured.items() for each in scores)
        raise DataError(f"{table.title}: there is no score {column}, only {known}")
    clips = [clip for clip in clips if clip["scores"][key][stem][metric] is not None]
    if not clips:
        return None
    names, values = [clip["name"] for clip in clips], [clip["scores"][key][stem][metric] for clip in clips]
    return average(
        names, values, [clip["seconds"] for clip in clips] if is_weighted else None, table.average == "median"
    )


def _difference(first: Score | None, second: Score | None) -> Score | None:
    return first - second if first and second else None


def _verdict(claim: Claim, better: Scores | None, other: Scores | None) -> str:
    if not (better and other and (lead := _difference(better[claim.column], other[claim.column]))):
        return ""
    if lead.interval is None:
        return lead.text("+")
    low, high = sorted(-end if claim.lower_is_better else end for end in lead.interval)
    return f"{'holds' if low > 0 else 'fails' if high < 0 else 'undecided'}: {lead.text('+')}"
