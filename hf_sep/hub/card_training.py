"""The section of a card that tells how the model was trained, over all the runs of its lineage."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from hf_sep.hub import markdown
from hf_sep.registry.folder import RECORD_FILE

OPTIMISERS = {"muon": "Muon", "adamw": "AdamW", "adam": "Adam", "adagrad": "Adagrad", "adadelta": "Adadelta"}
UNKNOWN = "not recorded"


@dataclass(frozen=True)
class Ancestor:
    """A model that went into a later run. Its fingerprint and its record are empty where they were not kept."""

    name: str
    use: str
    fingerprint: str
    record: dict[str, Any]


def training_section(record: dict[str, Any], bases: list[str], history: str) -> str:
    """`bases` are the published models that it builds on, and `history` is what is known beyond the record."""
    if "steps" not in record:
        return ""
    ancestors = _ancestors(record)
    parts = [*(_lineage(record, ancestors) if ancestors else []), history, _last_run(record, bases, bool(ancestors))]
    return "\n\n".join(filter(None, parts))


def _ancestors(record: dict[str, Any]) -> list[Ancestor]:
    """Return every model that went into a run, each one once, and the nearest first."""
    found: dict[str, Ancestor] = {}
    waiting = [record]
    while waiting:
        for parent in _parents(waiting.pop(0), record.get("lineage", {})):
            if (key := parent.fingerprint or parent.name) not in found:
                found[key] = parent
                waiting.append(parent.record)
    return list(found.values())


def _parents(record: dict[str, Any], lineage: dict[str, Any]) -> Iterator[Ancestor]:
    if "parents" in record:
        for role, parent in record["parents"].items():
            yield Ancestor(parent["name"], _use(role), parent["fingerprint"], lineage.get(parent["fingerprint"], {}))
        return
    # A record from before lineages were kept only names its parents, in its recipe.
    if "averaged_with" in record:
        yield Ancestor("An earlier run", _use("averaged_with"), "", record["averaged_with"])
    model, sources = (record.get("recipe", {}).get(table, {}) for table in ("model", "sources"))
    named = [("model.start_from", model.get("start_from"))]
    named += [(f"model.parts.{part}", name) for part, name in model.get("parts", {}).items()]
    named += [("label_with", source.get("label_with")) for source in sources.values()]
    yield from (Ancestor(str(name), _use(role), "", {}) for role, name in named if name)


def _use(role: str) -> str:
    if role.startswith("model.parts."):
        return "Part of the weights"
    return {"model.start_from": "Starting weights", "averaged_with": "Averaging"}.get(role, "Labelling voices")


def _lineage(record: dict[str, Any], ancestors: list[Ancestor]) -> list[str]:
    runs = [each for each in (record, *(ancestor.record for ancestor in ancestors)) if "steps" in each]
    total = _steps_and_minutes(runs)
    if len(runs) > len(ancestors):
        summary = f"This model comes from {len(runs)} runs, which took {total} in all."
    else:
        summary = (
            f"Training this model took more than the {total} that its record accounts for. "
            "The record names the earlier models below, but does not say how all of them were trained."
        )
    rows = [["The last run", "", *_cost(record), ""]]
    rows += [
        [_name(each.name), each.use, *_cost(each.record), markdown.text(each.fingerprint[:12] or UNKNOWN)]
        for each in ancestors
    ]
    return [summary, markdown.table(["Model", "Used for", "Steps", "Minutes", "Fingerprint"], rows)]


def _steps_and_minutes(runs: list[dict[str, Any]]) -> str:
    counts = {unit: round(sum(run[f"{unit}s"] for run in runs)) for unit in ("step", "minute")}
    return " and ".join(f"{count:,} {unit}{'s' * (count != 1)}" for unit, count in counts.items())


def _cost(record: dict[str, Any]) -> list[str]:
    return [f"{record['steps']:,}", f"{record['minutes']:,.0f}"] if "steps" in record else [UNKNOWN, UNKNOWN]


def _name(name: str) -> str:
    """Cards get published, so they name a folder without the path from its root. This class reads both slashes."""
    path = PureWindowsPath(name)
    return markdown.text(path.name if path.anchor else name)


def _last_run(record: dict[str, Any], bases: list[str], has_ancestors: bool) -> str:
    model, mixing, settings = (record["recipe"][table] for table in ("model", "mixing", "training"))
    batch = settings["batch_size"] * settings["accumulation_steps"] * record["processes"]
    device = f" on {markdown.text(record['device'])}" if "device" in record else ""
    start = "weights that were trained before" if model.get("start_from") or model.get("parts") else "random weights"
    if bases:
        start += f", and builds on {', '.join(map(markdown.text, bases))}"
    step = f"{record['best_step'] or record['steps']:,}"
    weights = f"These are the weights of step {step}, which validated best."
    if settings.get("average_steps"):
        weights = f"These weights are a moving average up to step {step}, which validated best."
    if "averaged_with" in record:
        weights = f"These weights are the mean of those of step {step}, and of an earlier run's that it went on from."
    of_stems = ""
    if "stems" in record:
        *leading, last = map(markdown.text, record["stems"])
        of_stems = f" of {', '.join(leading)} and {last}"
    repeat = ""
    if settings["minutes"]:
        processes = f", in {record['processes']:d} processes" if record["processes"] > 1 else ""
        repeat = f" Its budget was in minutes, so repeat it with `--steps {record['steps']:d}`{processes}."
    return (
        f"{'The last run' if has_ancestors else 'Training'} took {_steps_and_minutes([record])}{device}, "
        f"in {markdown.text(record['precision'])}. "
        f"Each step learned from {batch} × {mixing['seconds']:g} s of remixes{of_stems}. "  # noqa: RUF001
        f"The optimiser was {OPTIMISERS.get(settings['optimizer']) or markdown.text(settings['optimizer'])}, with a "
        f"peak learning rate of {settings['learning_rate']:g} and a weight decay of {settings['weight_decay']:g}. "
        f"It began from {start}. {weights} `{RECORD_FILE}` has the whole recipe.{repeat}"
    )
