"""Reading another project's settings, and refusing by name those that we do not implement."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import yaml

from hf_sep.errors import ModelError, cause


class _Loader(yaml.SafeLoader):
    """The safe loader, and tuples."""


_Loader.add_constructor(
    "tag:yaml.org,2002:python/tuple", lambda loader, node: loader.construct_sequence(node, deep=True)
)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise ModelError(f"{path}: {cause(error)}") from error
    except yaml.YAMLError as error:
        raise ModelError(f"{path}: not plain YAML ({cause(error)})") from error
    if not isinstance(content, dict):
        raise ModelError(f"{path}: not a model's settings")
    return content


def translate_settings(
    options: Mapping[str, Any],
    names: Mapping[str, str],
    fixed: Mapping[str, Any],
    ignored: Collection[str],
    origin: Path,
) -> dict[str, Any]:
    """The options under our `names`. A `fixed` one must have its one value, and an `ignored` one changes no output."""
    for key, value in options.items():
        if key in fixed and (value or None) != (fixed[key] or None):
            raise ModelError(f"{origin}: {key} = {value!r} is not implemented, only {fixed[key]!r}")
        if key not in names and key not in fixed and key not in ignored:
            raise ModelError(f"{origin}: the option {key} is not implemented")
    return {names[key]: value for key, value in options.items() if key in names}


def stem_order(names: list[str]) -> list[int]:
    """The vocals come first, so that they can be had alone; `other` comes last, and takes any remainder."""
    return sorted(range(len(names)), key=lambda index: {"vocals": -1, "other": 1}.get(names[index].lower(), 0))


def stem_names(names: list[str]) -> list[str]:
    """They name files. Beside the vocals alone, `other` is the whole accompaniment."""
    plain = ["-".join(str(name).lower().split()) for name in names]
    return ["vocals", "accompaniment"] if plain in (["vocals", "other"], ["vocals", "instrumental"]) else plain
