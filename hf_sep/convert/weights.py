"""Reads a checkpoint's tensors without running any of its code, and loads them into one of our models."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import torch
from safetensors import safe_open
from torch import Tensor

from hf_sep.errors import ModelError, cause
from hf_sep.modeling.base import AudioModel

WRAPPERS = ("state", "state_dict", "model_state_dict")


def read_metadata(path: Path) -> dict[str, str]:
    """Return a safetensors file's metadata. Other kinds of file have none."""
    if path.suffix.lower() != ".safetensors":
        return {}
    try:
        with safe_open(path, "pt") as file:
            return dict(file.metadata() or {})
    except Exception as error:
        raise ModelError(f"{path}: cannot be read ({cause(error)})") from error


def read_tensors(path: Path) -> dict[str, Tensor]:
    """Return the tensors in a safetensors file or in a torch checkpoint, by name."""
    try:
        if path.suffix.lower() == ".safetensors":
            with safe_open(path, "pt") as file:
                return {name: file.get_tensor(name) for name in list(file.keys())}
        content = torch.load(path, "cpu", weights_only=True)
    except OSError as error:
        raise ModelError(f"{path}: {cause(error)}") from error
    except Exception as error:  # A damaged pickle fails in any way, and torch's advice is to load it unsafely.
        raise ModelError(f"{path}: is damaged, or holds more than tensors; no code is run from a checkpoint") from error
    if isinstance(content, dict):
        content = next((content[key] for key in WRAPPERS if isinstance(content.get(key), dict)), content)
    if not isinstance(content, dict) or not all(isinstance(value, Tensor) for value in content.values()):
        raise ModelError(f"{path}: is not a table of tensors")
    return {str(name).removeprefix("module."): value for name, value in content.items()}


def rename_keys(tensors: Mapping[str, Tensor], rules: Sequence[tuple[str, str]]) -> dict[str, Tensor]:
    """Rename tensors by regular expressions and their replacements, which are applied one after another."""
    result = {}
    for name, tensor in tensors.items():
        for pattern, replacement in rules:
            name = re.sub(pattern, replacement, name)
        result[name] = tensor
    return result


def load_weights(model: AudioModel, tensors: Mapping[str, Tensor], origin: Path) -> None:
    """Load every weight of a model, which may be on the meta device. Shapes may differ in axes of length 1."""
    wanted = model.state_dict()
    misfits = [
        name for name in wanted if name in tensors and wanted[name].squeeze().shape != tensors[name].squeeze().shape
    ]
    problems = {
        "missing": wanted.keys() - tensors.keys(),
        "left over": tensors.keys() - wanted.keys(),
        "of another shape": misfits,
    }
    for kind, names in problems.items():
        if names:
            raise ModelError(
                f"{origin}: does not fit its settings: {len(names)} weights are {kind}, such as {min(names)}"
            )
    precision = torch.float16 if all(tensor.dtype == torch.float16 for tensor in tensors.values()) else torch.float32
    fitted = {name: tensors[name].to(precision).reshape(own.shape).contiguous() for name, own in wanted.items()}
    model.load_state_dict(fitted, assign=True)
