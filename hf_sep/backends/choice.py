"""Picks the backend and the device that serve a model best."""

from pathlib import Path

from hf_sep.backends import Backend
from hf_sep.backends.onnx import OnnxBackend
from hf_sep.model_folder import CONFIG_FILE, WEIGHTS_FILE, ModelSpec, check_trusted, read_config

# Up to this size, a CPU has separated a song before torch could have been imported.
SMALL_MODEL_BYTES = 20_000_000


def open_backend(folder: Path, device: str, threads: int | None, trust_remote_code: bool) -> Backend:
    ModelSpec.from_config(read_config(folder), folder / CONFIG_FILE)  # A wrong folder is refused before slow imports.
    exported = OnnxBackend.from_folder(folder, threads) if device in ("auto", "cpu") else None
    if exported and (device == "cpu" or (folder / WEIGHTS_FILE).stat().st_size <= SMALL_MODEL_BYTES):
        return exported
    check_trusted(folder, trust_remote_code)

    from hf_sep.backends.torch import TorchBackend, best_device

    device = best_device() if device == "auto" else device
    return (
        exported
        if exported and device == "cpu"
        else TorchBackend.from_folder(folder, device, threads, trust_remote_code)
    )
