"""The files with which a model's repo starts as an Inference Endpoint.

An endpoint installs `requirements.txt` into the environment of its own server, which pins old releases of torch,
transformers and huggingface_hub and fails to start with newer ones. So the repo asks for none of these, and the handler
only unpacks the wheel of hf_sep, since installing that would bring them all.
"""

import re

from hf_sep.hub.wheel import build_wheel, installed_distribution

HANDLER_FILE = "handler.py"
# These are the packages of the slim install that the handler imports.
PACKAGES = ("av", "charset-normalizer", "lazy-loader", "mutagen", "numpy", "onnxruntime", "soundfile", "soxr")
HANDLER = '''"""The entry point for Inference Endpoints."""

import shutil
import sys
import tempfile
from pathlib import Path

# The wheel is unpacked without being installed, so that the server keeps its own torch and transformers.
UNPACKED = tempfile.mkdtemp(prefix="hf_sep-wheel-")
shutil.unpack_archive(Path(__file__).absolute().with_name("{wheel}"), UNPACKED, "zip")
sys.path.insert(0, UNPACKED)

import hf_sep


class EndpointHandler(hf_sep.EndpointHandler):
    device = "{device}"
'''


def endpoint_files(is_exported: bool) -> dict[str, bytes]:
    """Return the wheel, the handler and the requirements, by file name.

    An exported model is kept on the CPU, where it runs without the server's torch.
    """
    wheel, content = build_wheel()
    requirements = [
        line for line in installed_distribution().requires or [] if re.split(r"[^\w.-]", line)[0] in PACKAGES
    ]
    return {
        wheel: content,
        HANDLER_FILE: HANDLER.format(wheel=wheel, device="cpu" if is_exported else "auto").encode(),
        "requirements.txt": "".join(f"{line}\n" for line in requirements).encode(),
    }
