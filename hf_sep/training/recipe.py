"""Recipes: TOML files that say what to train, on which sources and how. Any setting can be overridden."""

import copy
import dataclasses
import difflib
import functools
import json
import operator
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

import webencodings
from pydantic import BeforeValidator, Field, StrictBool, TypeAdapter, ValidationError, with_config
from pydantic_core import ErrorDetails

from hf_sep.data.remix.settings import Amount, Count, MixingSettings, Positive, PositiveCount, Share
from hf_sep.errors import TrainingError, cause
from hf_sep.training.sweep import Tables, expand, mark_sweeps, put

BUILT_IN_RECIPES = Path(__file__).parent / "recipes"

Fingerprint = Annotated[str, Field(pattern="^[0-9a-f]{8,64}$")]
Names = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]


@dataclass(frozen=True)
class ModelSettings:
    """A new `architecture`, which is a model_type or a user's FILE.py, or a trained model to `start_from`.

    `parts` names trained models from which it then takes over a part each. `fingerprints` pins the name of any model
    in the recipe to the weights that it should mean.
    """

    architecture: str = ""
    start_from: str = ""
    config: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, Any] = field(default_factory=dict)
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)


@dataclass(frozen=True)
class SourceSettings:
    """A corpus inside a `--data` folder, and how often each of its stems is drawn."""

    path: str = ""
    vocals: Amount = 0.0
    accompaniment: Amount = 0.0
    lead: Amount = 0.0  # How often its accompaniment is the solo instrument that `mixing.lead_chance` adds.
    stems: dict[str, Amount] = field(default_factory=dict)  # These shares of named stems overrule the first two.
    loose_files: StrictBool = False
    validate: StrictBool = False
    label_with: str = ""  # A melody model, for voices that have no pitch curve.


@dataclass(frozen=True)
class TrainingSettings:
    """A recipe's `[training]` table. A run ends after `steps` or `minutes`, whichever comes first; 0 is no limit."""

    steps: Count = 0
    minutes: Amount = 0.0
    batch_size: PositiveCount = 4
    accumulation_steps: PositiveCount = 1
    optimizer: Literal["muon", "adamw", "adam", "adagrad", "adadelta"] = "muon"
    learning_rate: Positive = 4e-3
    weight_decay: Amount = 0.05
    warmup_steps: Count = 50
    decay_share: Share = 0.6
    max_grad_norm: Amount = 1.0
    average_steps: Count = 0
    freeze_batch_norm: bool = False
    precision: Literal["auto", "fp32", "bf16"] = "auto"
    loader_workers: Count = 0
    log_steps: PositiveCount = 50
    save_steps: PositiveCount = 100
    validation_steps: PositiveCount = 500
    validation_seconds: Positive = 30.0
    seed: Count = 0
    report_to: Names = field(default_factory=list)


@with_config(extra="forbid")  # The tables inside it inherit this.
@dataclass(frozen=True)
class Recipe:
    """A whole recipe, with a field for each of its tables."""

    model: ModelSettings = field(default_factory=ModelSettings)
    sources: dict[str, SourceSettings] = field(default_factory=dict)
    mixing: MixingSettings = field(default_factory=MixingSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)


_CHECKER = TypeAdapter(Recipe)
_TABLES = {"model": ModelSettings, "sources": SourceSettings, "mixing": MixingSettings, "training": TrainingSettings}
# What each of pydantic's kinds of error says about a setting. The remaining kinds are numbers out of range.
_COMPLAINTS = {
    "int_type": "must be a whole number, not {input!r}",
    "float_type": "must be a number, not {input!r}",
    "bool_type": "must be true or false, not {input!r}",
    "string_type": "must be text, not {input!r}",
    "string_pattern_mismatch": "must be 8 or more digits of a fingerprint, not {input!r}",
    "list_type": "must be a list, not {input!r}",
    "dict_type": "must be a table, not {input!r}",
    "dataclass_type": "must be a table, not {input!r}",
    "literal_error": "must be {expected}, not {input!r}",
    "less_than_equal": "must lie between 0 and {le:g}, not {input}",
}


def built_in_recipes() -> list[str]:
    """Return the names of the recipes that come with the package."""
    return sorted(path.stem for path in BUILT_IN_RECIPES.glob("*.toml"))


def load_recipe(name: str, overrides: Sequence[str] = ()) -> Recipe:
    """Load a built-in recipe, a TOML file or a run's record. Each override is written as `table.key=value`."""
    recipes = load_sweep(name, overrides)
    if "" not in recipes:
        raise TrainingError(f"{name}: is a sweep of {len(recipes)} runs, and one run is needed here")
    return recipes[""]


def load_sweep(name: str, overrides: Sequence[str] = ()) -> dict[str, Recipe]:
    """Load a recipe as one `Recipe` for each run of its sweep, by a label. Without a sweep, that label is empty."""
    return swept_recipes(name, [read_with_bases(name)], overrides)


def swept_recipes(name: str, layers: Sequence[Tables], overrides: Sequence[str]) -> dict[str, Recipe]:
    """Merge layers of tables, each over those before it, and return the runs' recipes. `name` is for errors."""
    try:
        tables = functools.reduce(_extended, map(mark_sweeps, copy.deepcopy(layers)))
        for override in overrides:
            _override(tables, override)
        return {label: recipe_from_tables(each) for label, each in expand(tables).items()}
    except TrainingError as error:
        raise TrainingError(f"{name}: {error}") from None


def read_with_bases(name: str, beside: Path = Path()) -> Tables:
    """Return the tables of a built-in recipe or of a file in `beside`, with all that they inherit."""
    return _read_with_bases(_locate(name, beside))


def recipe_from_tables(tables: dict[str, Any]) -> Recipe:
    """Check a recipe's tables, and return them as a `Recipe`."""
    recipe = _validated(tables)
    _check(recipe)
    return recipe


def mixing_from_table(table: dict[str, Any]) -> MixingSettings:
    """Check a `[mixing]` table that is not part of a recipe."""
    mixing = _validated({"mixing": table}).mixing
    _check_mixing(mixing)
    return mixing


def _validated(tables: dict[str, Any]) -> Recipe:
    try:
        return _CHECKER.validate_python(tables)
    except ValidationError as error:
        _complain(error.errors()[0])


def parent_fingerprints(record: dict[str, Any]) -> dict[str, str]:
    """Return the fingerprint of each model that a run used, by the name that its recipe gave to it."""
    return {parent["name"]: parent["fingerprint"] for parent in record.get("parents", {}).values()}


def reject_unknown(keys: Iterable[str], known: Sequence[str], prefix: str) -> None:
    """Raise a `TrainingError` with a spelling hint for the first key that is not `known`."""
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            hint = f"did you mean {prefix}{close[0]}?" if close else f"there are {', '.join(known)}"
            raise TrainingError(f"no setting is called {prefix}{key}; {hint}")


def _locate(name: str, beside: Path) -> Path:
    built_in = BUILT_IN_RECIPES / f"{name}.toml"
    return built_in if built_in in BUILT_IN_RECIPES.rglob("*.toml") else beside / name


def _read_with_bases(path: Path, extended_by: tuple[Path, ...] = ()) -> dict[str, Any]:
    if path.resolve() in extended_by:
        raise TrainingError(f"{path}: extends itself")
    tables = read_tables(path)
    base = {}
    if "extends" in tables:
        base = _read_with_bases(_locate(str(tables.pop("extends")), path.parent), (*extended_by, path.resolve()))
    try:
        return _extended(base, mark_sweeps(tables))
    except TrainingError as error:
        raise TrainingError(f"{path}: {error}") from None


def _extended(base: Tables, changes: Tables) -> Tables:
    """Drop from `base` the tables and settings that `changes` clears, as in `model.parts`, and merge the rest in."""
    cleared = changes.pop("clear", [])
    for name in map(str, cleared if isinstance(cleared, list) else [cleared]):
        *parents, key = name.split(".")
        try:
            del functools.reduce(operator.getitem, parents, base)[key]
        except (KeyError, TypeError):
            raise TrainingError(f"cannot clear {name}, because it inherits nothing of that name") from None
    return _merged(base, changes)


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: _merged(base.get(key), value) for key, value in changes.items()}


def read_tables(path: Path) -> Tables:
    """Read one TOML file, or the recipe in a run's record."""
    try:
        text = "\n".join(webencodings.decode(path.read_bytes(), "utf-8")[0].splitlines())
        return _recorded(path, text) if path.suffix.lower() == ".json" else tomllib.loads(text)
    except FileNotFoundError:
        raise TrainingError(f"{path}: not a file or a built-in recipe ({', '.join(built_in_recipes())})") from None
    except OSError as error:
        raise TrainingError(f"{path}: {cause(error)}") from error
    except tomllib.TOMLDecodeError as error:
        raise TrainingError(f"{path}: not valid TOML: {cause(error)}") from error


def _recorded(path: Path, text: str) -> dict[str, Any]:
    """Return the recipe that repeats a run: with its budget in steps, and its parents pinned, where it has them."""
    try:
        record = json.loads(text)
        tables = dict(record["recipe"])
        if record.get("budget_steps"):
            tables["training"] |= {"steps": record["budget_steps"], "minutes": 0}
        if parents := parent_fingerprints(record):
            tables["model"] |= {"fingerprints": parents}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise TrainingError(f"{path}: not the record of a run ({cause(error)})") from error
    return tables


def _override(tables: dict[str, Any], override: str) -> None:
    name, equals, text = override.partition("=")
    if not equals or "." not in name:
        raise TrainingError(f"--set {override}: must look like training.learning_rate=0.001")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text  # Names and paths need no quotes.
    put(tables, name.strip().split("."), value)
    mark_sweeps(tables)


def _complain(problem: ErrorDetails) -> NoReturn:
    """Raise one of pydantic's errors in a recipe's own terms."""
    *tables, key = map(str, problem["loc"])
    prefix = "".join(f"{table}." for table in tables)
    if problem["type"] == "unexpected_keyword_argument":
        known = dataclasses.fields(_TABLES[tables[0]] if tables else Recipe)
        reject_unknown([key], [setting.name for setting in known], prefix)
    complaint = _COMPLAINTS.get(problem["type"], "cannot be {input}")
    raise TrainingError(f"{prefix}{key} {complaint.format(input=problem['input'], **problem.get('ctx', {}))}")


def _check_mixing(mixing: MixingSettings) -> None:
    if mixing.min_vocal_db > mixing.max_vocal_db:
        raise TrainingError("mixing.min_vocal_db cannot exceed mixing.max_vocal_db")
    if mixing.min_gain_db > mixing.max_gain_db:
        raise TrainingError("mixing.min_gain_db cannot exceed mixing.max_gain_db")


def _check(recipe: Recipe) -> None:
    if not recipe.model.architecture and not recipe.model.start_from:
        raise TrainingError("needs model.architecture or model.start_from")
    if not recipe.training.steps and not recipe.training.minutes:
        raise TrainingError("needs training.steps or training.minutes")
    _check_mixing(recipe.mixing)
    for name, source in recipe.sources.items():
        if not source.path:
            raise TrainingError(f"needs sources.{name}.path")
        if source.loose_files and source.vocals and (source.accompaniment or source.lead):
            raise TrainingError(f"sources.{name}: loose files are either vocals or accompaniment")
        if source.loose_files and source.stems and (len(source.stems) > 1 or source.vocals or source.accompaniment):
            raise TrainingError(f"sources.{name}: loose files are all of one stem")
