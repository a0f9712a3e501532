"""Writes the file in a model's folder through which `trust_remote_code=True` finds the installed package."""

import os
from pathlib import Path
from typing import Any

from hf_sep.registry.folder import SHIM_FILE

# The import stands in a try, or transformers would tell people to install a stranger's package of this name.
SOURCE = '''"""Leads `trust_remote_code=True` to the package hf_sep, which holds this model's code."""

try:
    import hf_sep.auto
except ModuleNotFoundError as error:
    raise ImportError(
        f"This model needs the package hf_sep ({error}). It is on no package index: "
        "pip install its repository, or the wheel beside this model's files."
    ) from error


def __getattr__(name):
    return getattr(hf_sep, name)
'''


def is_ours(kind: type) -> bool:
    """Return whether a class belongs to this package, and not to a user's own architecture."""
    return kind.__module__.startswith("hf_sep.")


def write_shim(folder: str | os.PathLike[str]) -> None:
    """Write the shim into a folder, which is made if need be."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, SHIM_FILE).write_bytes(SOURCE.encode())


def reference(class_name: str) -> str:
    """Return the name under which a config's `auto_map` reaches one of our classes through the shim."""
    return f"{Path(SHIM_FILE).stem}.{class_name}"


def custom_pipelines(alias: str, class_name: str) -> dict[str, Any]:
    """Return the `custom_pipelines` entry of a config.

    It uses an alias, because under its real name the task would need trust even from users who have imported hf_sep.
    """
    return {alias: {"impl": reference(class_name), "pt": ["AutoModel"], "type": "audio"}}
