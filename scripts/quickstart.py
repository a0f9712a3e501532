"""Sets up .venv in the checkout, then separates a song or runs the checks.

    python scripts/quickstart.py [SONG...] [options of hf-sep separate]
    python scripts/quickstart.py --test [options of pytest]

It needs only the standard library.
"""

import hashlib
import platform
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if platform.system() == "Windows" else "bin")
PYTHON = PROGRAMS / "python"
# On Linux, PyPI's torch is a CUDA build of several GB. Only a CPU build has this version label.
TESTED_CPU_TORCH = "torch==2.13.0+cpu"
CPU_TORCH_INDEX = "https://download.pytorch.org/whl/cpu"
REFERENCES = ("demucs==4.1.0", "audio-separator==0.47.1")  # Tests compare with these, and skip without them.
OLDEST_PYTHON = (3, 11)


def pip_install(*arguments: str, silent: bool = False) -> bool:
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=silent).returncode == 0


def install_cpu_torch() -> None:
    """From wherever pip is set to look, or else from PyTorch's own index."""
    if not (
        pip_install("--no-deps", TESTED_CPU_TORCH, silent=True)
        or pip_install("--no-deps", "--index-url", CPU_TORCH_INDEX, "torch")
    ):
        sys.exit(f"No CPU build of torch was found. Install one with {PYTHON} -m pip, and run this again.")


def set_up(extras: str) -> None:
    stamp = ENVIRONMENT / f"installed{extras}.txt"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.is_file() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}; the first time takes a few minutes.", flush=True)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=platform.system() != "Windows")
    has_torch = any(ENVIRONMENT.glob("lib/python*/site-packages/torch-*.dist-info"))
    if platform.system() == "Linux" and not has_torch and not has_nvidia_gpu():
        install_cpu_torch()
    if not pip_install("--editable", f".{extras}"):
        sys.exit("The installation failed; pip's reason is above.")
    if extras:
        pip_install("--no-deps", *REFERENCES)
    stamp.write_text(wanted)


def has_nvidia_gpu() -> bool:
    tool = shutil.which("nvidia-smi")
    return tool is not None and subprocess.run([tool, "-L"], capture_output=True).stdout.startswith(b"GPU")


def run_checks(pytest_options: list[str]) -> int:
    for program, *options in [
        ["ruff", "check"],
        ["ruff", "format", "--check"],
        ["mypy"],
        ["lint-imports"],
        ["pytest", "--numprocesses=2", "--dist=loadfile", *pytest_options],
    ]:
        if code := subprocess.run([str(PROGRAMS / program), *options], cwd=ROOT).returncode:
            return code
    return 0


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("hf_sep needs Python {}.{} or newer.".format(*OLDEST_PYTHON))
    if arguments[:1] == ["--test"]:
        set_up("[dev]")
        return run_checks(arguments[1:])
    set_up("")
    return subprocess.run([str(PROGRAMS / "hf-sep"), "separate", *(arguments or ["--example"])]).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
