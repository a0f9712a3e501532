"""Chooses the runtime and the device that serve a model best."""

from importlib.util import find_spec
from pathlib import Path

from hf_sep.errors import full_install_for
from hf_sep.registry.folder import ONNX_FILE, WEIGHTS_FILE, check_trusted
from hf_sep.runtimes.base import AnySpec, Runtime
from hf_sep.runtimes.onnx import OnnxRuntime

# With weights up to this size, a CPU has separated a song before torch could have been imported.
SMALL_MODEL_BYTES = 20_000_000


def open_runtime(
    folder: Path,
    spec: AnySpec,
    device: str,
    threads: int | None,
    trust_remote_code: bool,
    batch_size: int | None = None,
) -> Runtime[AnySpec]:
    """Load the model in `folder`. An exported model runs in ONNX Runtime, unless it is large and there is a GPU."""
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be 1 or more, not {threads}")
    exported = OnnxRuntime.from_folder(folder, spec, threads) if device in ("auto", "cpu") else None
    cpu_only = device == "cpu" or not find_spec("torch")
    if exported and (cpu_only or (folder / WEIGHTS_FILE).stat().st_size <= SMALL_MODEL_BYTES):
        return exported
    check_trusted(folder, trust_remote_code)

    subject = f"{folder} (no usable {ONNX_FILE})" if device in ("auto", "cpu") else f"device {device}"
    with full_install_for(subject):
        from hf_sep.runtimes.torch import TorchRuntime, best_device, load_onto

    device = best_device() if device == "auto" else device
    if exported and device == "cpu":
        return exported
    return TorchRuntime(load_onto(folder, device, threads, trust_remote_code), spec, batch_size)
