"""The studio page of hf_sep."""

import importlib.util
import subprocess
import sys
from pathlib import Path

# A Space installs its requirements before its files are there, so the wheel beside this file has to wait until now.
if importlib.util.find_spec("hf_sep") is None:
    wheels = list(Path(__file__).parent.glob("hf_sep-*.whl")) or sys.exit("hf_sep's wheel is missing: see README.md")
    subprocess.run([sys.executable, "-m", "pip", "install", "--no-deps", "--target", ".packages", *wheels], check=True)
    sys.path.insert(0, str(Path(".packages").absolute()))

importlib.import_module("hf_sep").launch_demo("studio")
