"""Singing-voice separation and sung-melody extraction as Hugging Face models.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that separating on a CPU never waits
for torch.
"""

import importlib
from typing import Any

import lazy_loader

from hf_sep.errors import full_install_for

__version__ = "0.1.0"

_import_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    with full_install_for(f"hf_sep.{name}"):
        value = _import_name(name)
    # Whoever imports one of our transformers classes expects the Auto classes and the pipelines to know it too.
    if any(base.__module__.startswith("transformers.") for base in getattr(value, "__mro__", ())):
        importlib.import_module("hf_sep.auto")
    return value
