"""Sets up .venv in the checkout, then separates a song or runs the checks.

    python scripts/quickstart.py [SONG...] [options of hf-sep separate]          the slim install, without torch
    python scripts/quickstart.py --full [SONG...] [options of hf-sep separate]   the full install
    python scripts/quickstart.py --test [options of pytest]                      the full install and the tools

It needs only the standard library.
"""

from __future__ import annotations  # So that an old Python gets as far as being told that it is too old.

import hashlib
import platform
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
LOCK_FILE = "requirements.lock"
# What pip is asked for, by the name of the install. Each has all that the ones before it have.
INSTALLS = {
    "slim": ["--no-compile", "--editable", "./slim"],  # Python compiles the few modules that are used when they are.
    "full": ["--editable", "."],
    "dev": ["--editable", ".[dev]"],
}
# On Linux, PyPI's torch is a CUDA build of several GB. Only a CPU build has this version label.
TESTED_CPU_TORCH = "torch==2.13.0+cpu"
CPU_TORCH_INDEX = "https://download.pytorch.org/whl/cpu"
CUDA_TORCH_INDEX = "https://download.pytorch.org/whl/cu130"  # On Windows, PyPI's torch is a CPU build.
REFERENCES = ("demucs==4.1.0", "audio-separator==0.47.1")  # Tests compare with these, and skip without them.
OLDEST_PYTHON = (3, 11)
# The two ways in which pip names a package that has no wheel for this Python and platform.
NO_WHEEL = re.compile(r"^ERROR: No matching distribution found for ([\w.-]+)|your environment:\s+([\w.-]+)", re.M)


class InstallError(Exception):
    """The message is ready to print."""


class UnsupportedPythonError(InstallError):
    """A dependency has no wheel for this Python on this platform."""


def program(environment: Path, name: str) -> str:
    return str(environment / ("Scripts" if platform.system() == "Windows" else "bin") / name)


def pip_install(python: str, *arguments: str) -> None:
    """Takes only wheels: building a dependency from source would take minutes, and then most likely fail."""
    command = [python, "-m", "pip", "install", "--disable-pip-version-check", "--only-binary=:all:", *arguments]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output = done.stdout.decode(errors="replace")
    if done.returncode == 0:
        return
    # Without a network, pip finds no wheel either, but only after retrying.
    if (missing := NO_WHEEL.search(output)) and "Retrying" not in output and "Could not fetch" not in output:
        version = subprocess.run([python, "--version"], capture_output=True, text=True).stdout.strip()
        raise UnsupportedPythonError(
            f"{missing[1] or missing[2]} has no release for {version} on {platform.system()} {platform.machine()} yet; "
            "try another Python (docs/usage.md says which work where)."
        )
    raise InstallError(f"{output}\nThe installation failed; pip's reason is above.")


def has_nvidia_gpu() -> bool:
    tool = shutil.which("nvidia-smi")
    return tool is not None and subprocess.run([tool, "-L"], capture_output=True).stdout.startswith(b"GPU")


def torch_sources() -> list[list[str]]:
    """Where PyPI's torch does not suit this machine: pip's arguments for a build that does, to be tried in turn."""
    if platform.system() == "Windows" and has_nvidia_gpu():
        return [["--upgrade", "--index-url", CUDA_TORCH_INDEX, "torch"]]
    if platform.system() == "Linux" and not has_nvidia_gpu():
        from_index = ["--index-url", CPU_TORCH_INDEX, "torch"]  # This keeps a torch that is already installed.
        has_torch = any(ENVIRONMENT.glob("lib/python*/site-packages/torch-*.dist-info"))
        return [from_index] if has_torch else [[TESTED_CPU_TORCH], from_index]
    return []


def install_torch(python: str, constraints: list[str]) -> None:
    sources = torch_sources()
    for source in sources:
        try:
            return pip_install(python, "--no-deps", *constraints, *source)
        except InstallError:
            continue
    if sources:
        raise InstallError(
            f"No torch for this Python and machine could be fetched from {sources[-1][-2]}. "
            f"Install one with {python} -m pip, and run this again."
        )


def install(name: str) -> None:
    python = program(ENVIRONMENT, "python")
    constraints = ["--constraint", LOCK_FILE] if name == "dev" else []
    if name != "slim":
        install_torch(python, constraints)
    pip_install(python, *constraints, *INSTALLS[name])
    if name == "dev":
        pip_install(python, "--no-deps", *REFERENCES)
    if name == "slim" and has_nvidia_gpu():
        print("This install runs on the CPU. For your NVIDIA GPU, run this with --full, and add --device cuda.")


def set_up(name: str) -> None:
    """Does nothing if this install, or a larger one, was made from the same lists of packages."""
    lists = b"".join((ROOT / file).read_bytes() for file in ("pyproject.toml", "slim/pyproject.toml", LOCK_FILE))
    wanted = hashlib.sha256(lists + bytes(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / f"installed-{each}.txt" for each in list(INSTALLS)[list(INSTALLS).index(name) :]]
    if any(stamp.is_file() and stamp.read_text() == wanted for stamp in stamps):
        return
    print(f"Installing into {ENVIRONMENT}, once.", flush=True)
    is_new = not ENVIRONMENT.exists()
    if not any(ENVIRONMENT.glob("*/pip*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=platform.system() != "Windows")
    try:
        install(name)
    except UnsupportedPythonError:
        if is_new:  # Otherwise the next try, with another Python, would get this one again.
            shutil.rmtree(ENVIRONMENT)
        raise
    stamps[0].write_text(wanted)


def run_checks(pytest_options: list[str]) -> int:
    for name, *options in [
        ["ruff", "check"],
        ["ruff", "format", "--check"],
        ["mypy"],
        ["lint-imports"],
        ["pytest", "--numprocesses=2", "--dist=worksteal", *pytest_options],
    ]:
        if code := subprocess.run([program(ENVIRONMENT, name), *options], cwd=ROOT).returncode:
            return code
    return 0


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("hf_sep needs Python {}.{} or newer.".format(*OLDEST_PYTHON))
    name = "dev" if arguments[:1] == ["--test"] else "full" if "--full" in arguments else "slim"
    try:
        set_up(name)
    except InstallError as error:
        sys.exit(str(error))
    if name == "dev":
        return run_checks(arguments[1:])
    options = [argument for argument in arguments if argument != "--full"]
    return subprocess.run([program(ENVIRONMENT, "hf-sep"), "separate", *(options or ["--example"])]).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
