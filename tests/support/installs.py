"""Installing the package into a scratch folder, offline."""

import importlib.metadata
import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.commands import ROOT, python

PIP = ["-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def project(folder):
    return tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]


def build_wheel(source, folder):
    python(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source).succeeded()
    (wheel,) = folder.glob("*.whl")
    return wheel


def install(source, site):
    python(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, source).succeeded()
    return site


def brought_by(requirements):
    """The names of these distributions, and of all that they depend on."""
    names, waiting = set(), list(requirements)
    while waiting:
        wanted = Requirement(waiting.pop())
        name = canonicalize_name(wanted.name)
        if name not in names and (not wanted.marker or wanted.marker.evaluate({"extra": ""})):
            names.add(name)
            waiting += importlib.metadata.requires(name) or []
    return names


def hide_all_but_the_slim_dependencies(site):
    """A process with `site` on its path then finds only the modules that installing the slim distribution brings."""
    kept = brought_by(project("slim")["dependencies"]) | {"hf-sep", "hf-sep-slim"}
    owners = importlib.metadata.packages_distributions()
    hidden = [module for module, names in owners.items() if kept.isdisjoint(map(canonicalize_name, names))]
    (site / "sitecustomize.py").write_text(f"import sys\nsys.modules.update(dict.fromkeys({hidden}))\n")
    return site
