"""Runs a model with torch, on any device."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, cast

import torch

from hf_sep.audio import Audio
from hf_sep.errors import ModelError, cause
from hf_sep.modeling.base import AudioModel
from hf_sep.modeling.loading import load_model
from hf_sep.runtimes.batching import Batcher
from hf_sep.specs import MelodySpec, SeparationSpec
from hf_sep.tasks.melody.decoding import FrameScores
from hf_sep.tasks.melody.modeling import MelodyModel
from hf_sep.tasks.separation.modeling import SeparationModel

BATCH_WINDOWS = 8  # On a GPU. A CPU gains nothing from a batch.


class TorchBackend:
    def __init__(self, model: AudioModel, batch_size: int | None = None, all_stems: bool = False) -> None:
        self.spec = SeparationSpec.from_config(
            model.config.to_dict(), model.name_or_path or type(model).__name__, all_stems
        )
        separator, count = cast(SeparationModel, model), len(self.spec.stems) - 1
        self._run = _batcher(model, lambda audio: [separator.leading_stems(audio, count)], self.spec, batch_size)
        self.concurrent_windows = self._run.size

    def __call__(self, window: Audio) -> Audio:
        return self._run(window)[0][..., : window.shape[1]]


class TorchMelodyBackend:
    def __init__(self, model: AudioModel, batch_size: int | None = None) -> None:
        self.spec = MelodySpec.from_config(model.config.to_dict(), model.name_or_path or type(model).__name__)
        self._run = _batcher(model, cast(MelodyModel, model).frame_logits, self.spec, batch_size)
        self.concurrent_windows = self._run.size

    def __call__(self, window: Audio) -> FrameScores:
        return FrameScores(*(logits[: window.shape[1] // self.spec.hop + 1] for logits in self._run(window)))


def _batcher(
    model: AudioModel,
    network: Callable[[torch.Tensor], Sequence[torch.Tensor]],
    spec: SeparationSpec | MelodySpec,
    size: int | None,
) -> Batcher:
    def precision() -> AbstractContextManager[Any]:
        device = model.device.type
        wanted = getattr(model.config, "allow_bf16", False) and has_bf16(device)
        return torch.autocast(device, torch.bfloat16) if wanted else nullcontext()

    def run(batch: Audio) -> list[Audio]:
        was_training = model.training
        try:
            with torch.inference_mode(), precision():
                model.eval()
                return [output.float().cpu().numpy() for output in network(torch.from_numpy(batch).to(model.device))]
        finally:
            model.train(was_training)

    size = size or (1 if model.device.type == "cpu" else BATCH_WINDOWS)
    return Batcher(run, size, step=spec.rate, longest=spec.window + 2 * spec.context)


def load_onto(folder: Path, device: str, threads: int | None, trust_remote_code: bool) -> AudioModel:
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ModelError(f"device {device}: not available ({cause(error)[:120]})") from error
    if threads:
        torch.set_num_threads(threads)
    return load_model(folder, trust_remote_code).to(device)


def has_bf16(device: str) -> bool:
    """Only in hardware: emulated, bf16 is several times slower than fp32, and LSTMs crash in it."""
    if device == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return device == "cpu" and bool(torch.cpu.get_capabilities().get("avx512_bf16"))


def best_device() -> str:
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"
