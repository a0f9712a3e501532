"""Builds the model and the optimiser that a recipe asks for."""

import dataclasses
import functools
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from transformers import PreTrainedConfig

from hf_sep.errors import HfSepError, TrainingError, cause
from hf_sep.modeling.base import AudioModel
from hf_sep.modeling.loading import folder_class, load_model, model_class, model_class_in_file
from hf_sep.nn.checkpointing import BATCH_NORMS
from hf_sep.nn.vector_product import VectorProductLinear
from hf_sep.registry.folder import read_config
from hf_sep.registry.locate import find_model
from hf_sep.tasks import task_of
from hf_sep.training.muon import Muon
from hf_sep.training.recipe import ModelSettings, TrainingSettings, reject_unknown

USER_FILE = re.compile(r"(?P<path>.+\.py)(:(?P<name>\w+))?")
OPTIMIZERS: dict[str, Callable[..., torch.optim.Optimizer]] = {
    "muon": Muon,
    "adamw": functools.partial(torch.optim.AdamW, fused=True),
    "adam": functools.partial(torch.optim.Adam, fused=True),
    "adagrad": torch.optim.Adagrad,
    "adadelta": torch.optim.Adadelta,
}
REPLACED_PART = (
    "model.parts replaces the %s of %s with the one from %s. "
    'To keep it, put clear = ["model.parts"] at the top of the recipe, or give --set model.parts={}'
)

logger = logging.getLogger(__name__)


def build_model(settings: ModelSettings, trust_remote_code: bool = False, checkpoint: Path | None = None) -> AudioModel:
    """Build the model that a run trains. With a `checkpoint` to resume, it needs none of its starting models."""
    if checkpoint and (settings.start_from or settings.parts):
        # A checkpoint's code is then a copy of the file that the recipe itself would run.
        trust_remote_code |= not settings.start_from and bool(USER_FILE.fullmatch(settings.architecture))
        settings = dataclasses.replace(settings, start_from=str(checkpoint), parts={})
    start = find_model(settings.start_from) if settings.start_from else None
    if start:
        architecture = folder_class(start, trust_remote_code)
    elif file := USER_FILE.fullmatch(settings.architecture):
        architecture = model_class_in_file(Path(file["path"]), file["name"])
    else:
        architecture = model_class(settings.architecture)
    # transformers would accept a misspelt setting without a word.
    inherited = {field.name for field in dataclasses.fields(PreTrainedConfig)} | {"format_version", "task"}
    own = [field.name for field in dataclasses.fields(architecture.config_class) if field.name not in inherited]
    reject_unknown(settings.config, own, "model.config.")
    try:
        if start:
            model = load_model(
                start, trust_remote_code, **_new_head(read_config(start), settings.config) | settings.config
            )
        else:
            model = architecture(architecture.config_class(**settings.config))
    except HfSepError:
        raise
    except Exception as error:  # The config's type checks and the layers' constructors raise many kinds.
        raise TrainingError(f"model.config: {' '.join(str(error).split()) or cause(error)}") from error
    for part, source in settings.parts.items():
        if start:
            logger.warning(REPLACED_PART, part, settings.start_from, source)
        try:
            model.init_from(part, load_model(find_model(str(source)), trust_remote_code))
        except ValueError as error:
            raise TrainingError(f"model.parts.{part}: {source}: {error}") from error
    config = model.config.to_dict()
    task_of(config).spec.from_config(config, "model.config")  # A model that inference would refuse is not trained.
    return model


def _new_head(stored: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return the loading options that give a stored model a new head, if its number of stems changes."""
    added = len(changes["stems"]) - len(stored.get("stems", ())) if "stems" in changes else 0
    masks = {"masked_stems": stored["masked_stems"] + added} if "masked_stems" in stored else {}
    return {"ignore_mismatched_sizes": True, **masks} if added else {}


def freeze_batch_norm(model: AudioModel) -> None:
    """Make every batch norm use its stored statistics in training too. Its scale and its bias still learn."""

    def to_eval_mode(norm: torch.nn.Module, _inputs: Any) -> None:
        norm.eval()

    for layer in model.modules():
        if isinstance(layer, BATCH_NORMS):  # It takes a hook, since Trainer resets the mode at every step.
            layer.register_forward_pre_hook(to_eval_mode)


def build_optimizer(settings: TrainingSettings, model: AudioModel) -> torch.optim.Optimizer:
    """Build the optimiser for those of the model's parameters that are not frozen."""
    trained = [parameter for parameter in model.parameters() if parameter.requires_grad]
    options: dict[str, Any] = {"lr": settings.learning_rate, "weight_decay": settings.weight_decay}
    if settings.optimizer == "muon":
        options["stacks"] = [layer.weight for layer in model.modules() if isinstance(layer, VectorProductLinear)]
    return OPTIMIZERS[settings.optimizer](trained, **options)
