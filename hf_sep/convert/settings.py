"""Reads another project's settings, and refuses by name those that we do not implement."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import yaml

from hf_sep.errors import ModelError, cause


class _Loader(yaml.SafeLoader):
    """YAML's safe loader, extended to read Python tuples."""


_Loader.add_constructor(
    "tag:yaml.org,2002:python/tuple", lambda loader, node: loader.construct_sequence(node, deep=True)
)


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a YAML file that holds one table."""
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
    """Return the options under our `names`, or raise a `ModelError` for one that we do not implement.

    An option in `fixed` must have the value given there. Those in `ignored` do not change a model's output.
    """
    for key, value in options.items():
        if key in fixed and (value or None) != (fixed[key] or None):
            raise ModelError(f"{origin}: {key} = {value!r} is not implemented, only {fixed[key]!r}")
        if key not in names and key not in fixed and key not in ignored:
            raise ModelError(f"{origin}: the option {key} is not implemented")
    return {names[key]: value for key, value in options.items() if key in names}


def stem_order(names: list[str]) -> list[int]:
    """Return the indices that put the vocals first, to be computed alone, and `other` last, to take the remainder."""
    return sorted(range(len(names)), key=lambda index: {"vocals": -1, "other": 1}.get(names[index].lower(), 0))


def stem_names(names: list[str]) -> list[str]:
    """Return names that suit files. If the only other stem is the vocals, `other` becomes `accompaniment`."""
    plain = ["-".join(str(name).lower().split()) for name in names]
    return ["vocals", "accompaniment"] if plain in (["vocals", "other"], ["vocals", "instrumental"]) else plain
