"""The lineage of a run: the trained models that went into it, and those that went into them."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hf_sep.registry.folder import RECORD_FILE, built_in_name, fingerprint, read_config
from hf_sep.registry.locate import find_model, hub_id
from hf_sep.training.recipe import ModelSettings

SHOWN_DIGITS = 12

logger = logging.getLogger(__name__)


def origins(model: ModelSettings, labellers: Mapping[str, str]) -> dict[str, Any]:
    """Return the entries of a new run's record that say where it comes from.

    `labellers` has the name of the model that labelled each source, by its setting, as in `sources.songs.label_with`.
    """
    starts = {"model.start_from": model.start_from} if model.start_from else {}
    starts |= {f"model.parts.{part}": str(name) for part, name in model.parts.items()}
    names = starts | dict(labellers)
    folders = {name: find_model(name) for name in names.values()}
    record: dict[str, Any] = {
        "built_on": sorted({base for name in starts.values() for base in _built_in_bases(folders[name])}),
        "base_models": sorted(set(filter(None, map(hub_id, starts.values())))),
        "parents": {},
        "lineage": {},
    }
    for role, name in names.items():
        add_parent(record, role, name, folders[name])
    return record


def add_parent(record: dict[str, Any], role: str, name: str, folder: Path) -> None:
    """Enter the model in `folder` among a record's `parents`, and its own record and ancestors in the `lineage`."""
    stamp, parent = fingerprint(folder), _record_in(folder)
    ancestors = parent.pop("lineage", {})
    record["parents"][role] = {"name": name, "fingerprint": stamp}
    record["lineage"] |= (ancestors if isinstance(ancestors, dict) else {}) | {stamp: parent}


def report_parents(found: Mapping[str, str], expected: Mapping[str, str]) -> None:
    """Log each parent's fingerprint, and warn about a name that no longer means the model that it is pinned to."""
    for name, stamp in found.items():
        if stamp.startswith(expected.get(name, "")):
            logger.info("Using %s, with the fingerprint %s", name, stamp[:SHOWN_DIGITS])
        else:
            logger.warning(
                "Warning: %s is not the model that this recipe was made with: its fingerprint is %s, not %s. "
                "The run goes on with it, so its result will differ",
                *(name, stamp[:SHOWN_DIGITS], expected[name][:SHOWN_DIGITS]),
            )


def _record_in(folder: Path) -> dict[str, Any]:
    """Return a model's record. It is empty if there is none that can be read, as for a converted checkpoint."""
    try:
        return dict(json.loads((folder / RECORD_FILE).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _built_in_bases(folder: Path) -> list[str]:
    """Return the built-in models whose weights, and therefore whose terms, have gone into the model in `folder`."""
    earlier = [name for table in (_record_in(folder), read_config(folder)) for name in table.get("built_on") or ()]
    return [name for name in (built_in_name(folder), *earlier) if name]
