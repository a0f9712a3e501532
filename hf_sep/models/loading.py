"""From the name of an architecture, or from a folder, to a torch model."""

import importlib
from pathlib import Path

from hf_sep.catalog import ARCHITECTURES
from hf_sep.errors import HfSepError, ModelError, cause
from hf_sep.model_folder import read_config
from hf_sep.models.modeling import SeparationModel


def model_class(model_type: object) -> type[SeparationModel]:
    for architecture in ARCHITECTURES:
        if architecture.model_type == model_type:
            name = f"{architecture.class_prefix}Model"
            found: type[SeparationModel] = getattr(importlib.import_module(architecture.exports[name]), name)
            return found
    known = ", ".join(architecture.model_type for architecture in ARCHITECTURES)
    raise ModelError(f"{model_type}: not one of the architectures ({known})")


def load_model(folder: Path, **config_changes: object) -> SeparationModel:
    architecture = model_class(read_config(folder).get("model_type"))
    try:
        model: SeparationModel = architecture.from_pretrained(folder, use_safetensors=True, **config_changes)
    except HfSepError:
        raise
    except Exception as error:  # transformers, safetensors and the config's checks each raise their own kinds.
        raise ModelError(f"{folder}: the model cannot be loaded ({cause(error)})") from error
    return model
