"""Finds the class of an architecture, a user's file or a folder, and loads models with it."""

import hashlib
import pkgutil
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from hf_sep.errors import HfSepError, ModelError, cause
from hf_sep.modeling.base import AudioModel
from hf_sep.registry.catalog import ARCHITECTURES, find_architecture
from hf_sep.registry.folder import check_trusted, own_code, read_config


def model_class(model_type: object) -> type[AudioModel]:
    """Import and return the model class of one of the package's own architectures."""
    found = find_architecture(model_type)
    if found is None:
        known = ", ".join(architecture.model_type for architecture in ARCHITECTURES)
        raise ModelError(f"{model_type}: not one of the architectures ({known})")
    model: type[AudioModel] = pkgutil.resolve_name(f"{found.package}.modeling_{model_type}:{found.class_prefix}Model")
    return model


def model_class_in_file(path: Path, name: str | None = None) -> type[AudioModel]:
    """Run a user's file, and return its one model, or the one called `name`. Saved models then carry the file."""
    module = _run_file(path)
    found = [
        value
        for key, value in module.items()
        if isinstance(value, type) and issubclass(value, AudioModel) and value.__module__ == module["__name__"]
        if name in (None, key)
    ]
    if len(found) != 1:
        wanted = f"a model called {name}" if name else "exactly one model, unless it is named as FILE.py:CLASS"
        raise ModelError(f"{path}: must define {wanted}")
    config = found[0].config_class
    if config.__module__ != module["__name__"] or not vars(config).get("model_type"):
        raise ModelError(f"{path}: must define the model's config class too, with a model_type")
    if find_architecture(config.model_type):
        raise ModelError(f"{path}: the model_type {config.model_type} is taken; choose another")
    config.register_for_auto_class()
    found[0].register_for_auto_class()
    return found[0]


def folder_class(folder: Path, trust_remote_code: bool) -> type[AudioModel]:
    """Return the class of the model in a folder. A user's own architecture needs `trust_remote_code`."""
    check_trusted(folder, trust_remote_code)
    code = own_code(folder)
    return model_class_in_file(*code) if code else model_class(read_config(folder).get("model_type"))


def load_model(folder: Path, trust_remote_code: bool = False, **config_changes: object) -> AudioModel:
    """Load the model in a folder, with any changes to its config. Every failure is a `ModelError`."""
    architecture = folder_class(folder, trust_remote_code)
    try:
        model: AudioModel = architecture.from_pretrained(folder, use_safetensors=True, **config_changes)
    except HfSepError:
        raise
    except Exception as error:  # transformers, safetensors and the config's checks each raise their own kinds.
        raise ModelError(f"{folder}: the model cannot be loaded ({cause(error)})") from error
    return model


def _run_file(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise ModelError(f"{path}: no such file")
    if "." in path.stem:  # transformers names the saved copy after the last part of the module's name.
        raise ModelError(f"{path}: the file's name must have no dot before .py")
    source = path.read_bytes()
    name = f"user_model_{hashlib.sha256(source + bytes(path.absolute())).hexdigest()[:12]}.{path.stem}"
    if name not in sys.modules:
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = str(path.absolute())
        try:
            # Compiled here, since an import would leave a __pycache__ in the model's folder.
            exec(compile(source, path.absolute(), "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            own = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path.absolute())]
            place = f"{path}, line {own[-1]}" if own else path
            raise ModelError(f"{place}: {type(error).__name__}: {cause(error)}") from error
    return vars(sys.modules[name])
