"""Installing the package into a scratch folder, offline."""

import tomllib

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
