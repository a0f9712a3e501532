"""Runs a model with torch, on any device."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import torch

from hf_sep.audio import Audio
from hf_sep.errors import ModelError, cause
from hf_sep.modeling.base import AudioModel
from hf_sep.modeling.loading import load_model
from hf_sep.runtimes.base import AnySpec, Runtime
from hf_sep.runtimes.batching import Batcher

GPU_BATCH_WINDOWS = 8  # A CPU gains nothing from a batch.
GATHERING_SECONDS = 0.01  # A window waits this long for others to join its batch.


class TorchRuntime(Runtime[AnySpec]):
    """Runs a torch model on the device that it is on. On a GPU, the windows of several threads share a batch."""

    def __init__(self, model: AudioModel, spec: AnySpec, batch_size: int | None = None) -> None:
        self._model, self.spec = model, spec
        on_cpu = model.device.type == "cpu"
        self.concurrent_windows = batch_size or (1 if on_cpu else GPU_BATCH_WINDOWS)
        # Padding lets more windows share a batch, but changes the result a little. That is worth it only on a GPU.
        step, longest = 1 if on_cpu else spec.rate, spec.window + 2 * spec.context
        self._batcher = Batcher(self._run_batch, self.concurrent_windows, step, longest, GATHERING_SECONDS)

    def run(self, window: Audio) -> list[Audio]:
        try:
            return self._batcher(window)
        except MemoryError as error:
            raise ModelError(
                f"device {self._model.device}: not even one window fits in its memory; free some, or use another device"
            ) from error

    def _run_batch(self, batch: Audio) -> list[Audio]:
        model, was_training = self._model, self._model.training
        try:
            with torch.inference_mode(), self._precision():
                outputs = model.eval().window_outputs(torch.from_numpy(batch).to(model.device), self.spec)
                return [output.float().cpu().numpy() for output in outputs]
        except RuntimeError as error:
            if "out of memory" in str(error):  # MPS, unlike CUDA, has no class of its own for this error.
                raise MemoryError(cause(error)) from error
            raise
        finally:
            model.train(was_training)

    def _precision(self) -> AbstractContextManager[Any]:
        device = self._model.device.type
        wanted = getattr(self._model.config, "allow_bf16", False) and has_bf16(device)
        return torch.autocast(device, torch.bfloat16) if wanted else nullcontext()


def load_onto(folder: Path, device: str, threads: int | None, trust_remote_code: bool) -> AudioModel:
    """Load a model onto a device, after checking that the device works."""
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ModelError(f"device {device}: not available ({cause(error)[:120]})") from error
    if threads:
        torch.set_num_threads(threads)
    return load_model(folder, trust_remote_code).to(device)


def has_bf16(device: str) -> bool:
    """Return whether the device has bf16 in hardware. Emulated, it is slower than fp32, and LSTMs crash in it."""
    if device == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return device == "cpu" and bool(torch.cpu.get_capabilities().get("avx512_bf16"))


def best_device() -> str:
    """Return "cuda" or "mps" if there is such a GPU, or else "cpu"."""
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"
