"""Picks the backend and the device that serve a model best."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from hf_sep.errors import full_install_for
from hf_sep.registry.folder import CONFIG_FILE, ONNX_FILE, WEIGHTS_FILE, check_trusted, read_config
from hf_sep.runtimes.base import Backend, MelodyBackend
from hf_sep.runtimes.onnx import ExportedNetwork, OnnxBackend, OnnxMelodyBackend
from hf_sep.specs import MelodySpec, SeparationSpec

if TYPE_CHECKING:
    from hf_sep.modeling.base import AudioModel

# Up to this size, a CPU has separated a song before torch could have been imported.
SMALL_MODEL_BYTES = 20_000_000


def open_backend(
    folder: Path, device: str, threads: int | None, trust_remote_code: bool, all_stems: bool = False
) -> Backend:
    spec = SeparationSpec.from_config(
        read_config(folder), folder / CONFIG_FILE, all_stems
    )  # Refused before slow imports.
    network = _open_network(folder, device, threads, trust_remote_code)
    if isinstance(network, ExportedNetwork):
        return OnnxBackend(network, spec)
    from hf_sep.runtimes.torch import TorchBackend

    return TorchBackend(network, all_stems=all_stems)


def open_melody_backend(folder: Path, device: str, threads: int | None, trust_remote_code: bool) -> MelodyBackend:
    spec = MelodySpec.from_config(read_config(folder), folder / CONFIG_FILE)
    network = _open_network(folder, device, threads, trust_remote_code)
    if isinstance(network, ExportedNetwork):
        return OnnxMelodyBackend(network, spec)
    from hf_sep.runtimes.torch import TorchMelodyBackend

    return TorchMelodyBackend(network)


def _open_network(folder: Path, device: str, threads: int | None, trusted: bool) -> "ExportedNetwork | AudioModel":
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be 1 or more, not {threads}")
    exported = ExportedNetwork.from_folder(folder, threads) if device in ("auto", "cpu") else None
    cpu_only = device == "cpu" or not find_spec("torch")
    if exported and (cpu_only or (folder / WEIGHTS_FILE).stat().st_size <= SMALL_MODEL_BYTES):
        return exported
    check_trusted(folder, trusted)

    subject = f"{folder} (no usable {ONNX_FILE})" if device in ("auto", "cpu") else f"device {device}"
    with full_install_for(subject):
        from hf_sep.runtimes.torch import best_device, load_onto

    device = best_device() if device == "auto" else device
    return exported if exported and device == "cpu" else load_onto(folder, device, threads, trusted)
