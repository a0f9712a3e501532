"""The output folder of a run: the best model so far, a record of the run, and checkpoints to resume from."""

import dataclasses
import json
import logging
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hf_sep.data.corpora.splits import CorpusName
from hf_sep.data.schema import STEMS
from hf_sep.errors import TrainingError, cause
from hf_sep.files import atomic_files, write_json
from hf_sep.registry.folder import RECORD_FILE, WEIGHTS_FILE, model_files
from hf_sep.training.averaging import AVERAGED_FOLDER
from hf_sep.training.lineage import origins, report_parents
from hf_sep.training.recipe import ModelSettings, Recipe, parent_fingerprints, recipe_from_tables
from hf_sep.training.sources import Source

FORMAT_VERSION = 1
ORIGINS = ("built_on", "base_models", "parents", "lineage")
STATE_FILE = "trainer_state.json"
MAY_CHANGE_ON_RESUME = {
    "fingerprints",
    "steps",
    "minutes",
    "loader_workers",
    "precision",
    "log_steps",
    "report_to",
    "save_steps",
    "validation_steps",
}

logger = logging.getLogger(__name__)


class RunFolder:
    """The folder of one run, with its checkpoints, its record and its best model."""

    def __init__(self, path: Path, recipe: Recipe, data: Sequence[str] = ()) -> None:
        self.path = path
        self.checkpoints = path / "checkpoints"
        self.decoded_clips = self.checkpoints / "decoded"
        self._model, self._recipe = recipe.model, dataclasses.asdict(recipe)
        corpora = [CorpusName.parse(each).short for each in data]
        self._inputs: dict[str, Any] = {"data": [] if recipe.sources else corpora}

    def check_usable(self) -> None:
        """Raise a `TrainingError` unless the folder is new, or holds an earlier part of this same run."""
        record = self.path / RECORD_FILE
        if not record.is_file():
            if self.path.is_file() or (self.path.is_dir() and any(self.path.glob("[!.]*"))):
                raise TrainingError(f"{self.path}: holds other files; train into a new folder")
            return
        try:
            earlier = json.loads(record.read_bytes())
            if earlier["format_version"] > FORMAT_VERSION:
                raise TrainingError(f"{record}: was written by a newer hf_sep; upgrade to resume it")
            # Settings that came after the run began take their defaults.
            changed = _changed_settings(dataclasses.asdict(recipe_from_tables(earlier["recipe"])), self._recipe)
            # Another split would train on clips that this run is to be tested on.
            if _options(earlier.get("data", [])) != _options(self._inputs["data"]):
                changed.append(f"split of its data ({', '.join(earlier['data'])})")
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise TrainingError(f"{record}: cannot be read ({cause(error)})") from error
        if self.last_checkpoint() is None:
            if (self.path / WEIGHTS_FILE).exists():
                raise TrainingError(f"{self.path}: holds a model but no checkpoint to resume; train into a new folder")
        elif changed:
            raise TrainingError(
                f"{self.path}: holds a run with another {changed[0]}; train into a new folder, "
                f"or resume it with its {RECORD_FILE} as the recipe"
            )

    def last_checkpoint(self) -> Path | None:
        """Return the newest whole checkpoint. Trainer writes its state last, so one cut short lacks that file."""
        steps = {}
        for path in self.checkpoints.glob("checkpoint-*"):
            try:
                steps[path] = json.loads((path / STATE_FILE).read_bytes())["global_step"]
            except (OSError, ValueError):
                continue
        return max(steps, key=steps.__getitem__, default=None)

    def delete_decoded_clips(self) -> None:
        """Delete the decoded audio, and warn if it stays, since it can take gigabytes."""
        shutil.rmtree(self.decoded_clips, ignore_errors=True)
        if self.decoded_clips.exists():
            logger.warning("Warning: %s could not be deleted; it is only a cache", self.decoded_clips)

    def earlier_stems(self) -> tuple[str, ...]:
        """Return the stems that the run has learned from so far. A record without any means the usual two."""
        return tuple(json.loads((self.path / RECORD_FILE).read_bytes()).get("stems", STEMS))

    def compare_processes(self, processes: int) -> None:
        """Warn if the run goes on in another number of processes, since that changes the size of its steps."""
        earlier = json.loads((self.path / RECORD_FILE).read_bytes()).get("processes", processes)
        if earlier != processes:
            logger.warning(
                "Warning: the number of processes was %s and is now %d, so each step has other examples than planned, "
                "and the record will state only the new number",
                earlier,
                processes,
            )

    def describe_inputs(self, sources: Sequence[Source], stems: Sequence[str]) -> None:
        """Note the run's data and lineage for its record, and say where they are not the expected ones."""
        manifest = {source.name: source.manifest() for source in sources}
        labellers = {f"sources.{source.name}.label_with": source.labeller for source in sources if source.labeller}
        if self.last_checkpoint() is None:
            self._inputs |= origins(self._model, labellers)
            report_parents(parent_fingerprints(self._inputs), self._model.fingerprints)
        else:
            # The starting models may have changed or gone, so the record tells of them. Labellers do their work again.
            earlier = json.loads((self.path / RECORD_FILE).read_bytes())
            self._inputs |= {key: earlier[key] for key in ORIGINS if key in earlier}
            report_parents(parent_fingerprints(origins(ModelSettings(), labellers)), parent_fingerprints(earlier))
            if earlier.get("manifest", manifest) != manifest:
                logger.warning("Warning: the audio is not the same as when this run began")
        self._inputs |= {"manifest": manifest, "stems": list(stems)}

    def write_record(self, **progress: Any) -> None:
        """Write the run's record, with the recipe, its origins and this progress."""
        write_json(
            self.path / RECORD_FILE,
            {"format_version": FORMAT_VERSION, "recipe": self._recipe, **progress, **self._inputs},
        )

    def publish(self, step: int) -> None:
        """Make a checkpoint's model the folder's own."""
        checkpoint = self.checkpoints / f"checkpoint-{step}"
        if self._recipe["training"]["average_steps"]:
            checkpoint /= AVERAGED_FOLDER
        if checkpoint.is_dir():
            paths = model_files(checkpoint)
            with atomic_files(*(self.path / path.name for path in paths)) as partials:
                for path, partial in zip(paths, partials, strict=True):
                    shutil.copyfile(path, partial)


def _options(corpora: Sequence[str]) -> list[str]:
    return [options for name in corpora if (options := CorpusName.parse(name).options)]


def _changed_settings(earlier: dict[str, Any], now: dict[str, Any]) -> list[str]:
    changed = ["sources"] if earlier["sources"] != now["sources"] else []
    for table in ("model", "mixing", "training"):
        settings = earlier[table].items()
        changed += [
            f"{table}.{key}" for key, was in settings if key not in MAY_CHANGE_ON_RESUME and now[table][key] != was
        ]
    return changed
