"""Environments that hold only some of the installed packages, built without a package index."""

import importlib.metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def needed_distributions(requirements):
    """Returns, by name, the installed distributions that pip would bring in for these lines of a requirements file."""
    found, waiting = {}, list(map(Requirement, requirements))
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        if name not in found and (wanted.marker is None or wanted.marker.evaluate({"extra": ""})):
            found[name] = importlib.metadata.distribution(name)
            assert wanted.specifier.contains(found[name].version, prereleases=True), wanted
            waiting += map(Requirement, found[name].requires or [])
    return found


def link_packages(requirements, folder):
    """Fills `folder` with these packages alone. `python -S` with it as PYTHONPATH can import no others."""
    folder.mkdir()
    for distribution in needed_distributions(requirements).values():
        for name in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (folder / name).exists():
                (folder / name).symlink_to(distribution.locate_file(name))
    return folder
