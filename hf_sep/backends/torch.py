"""Runs a model with torch, on any device."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import numpy as np
import torch

from hf_sep.audio import Audio
from hf_sep.errors import ModelError, cause
from hf_sep.melody.decoding import FrameScores
from hf_sep.models.base import AudioModel
from hf_sep.models.loading import load_model
from hf_sep.models.melody.modeling import MelodyModel
from hf_sep.models.modeling import SeparationModel
from hf_sep.specs import MelodySpec, SeparationSpec


class TorchBackend:
    concurrent_windows = 1

    def __init__(self, model: AudioModel) -> None:
        self.spec = SeparationSpec.from_config(model.config.to_dict(), model.name_or_path or type(model).__name__)
        self._model = cast(SeparationModel, model)

    def __call__(self, window: Audio) -> Audio:
        with _inferring(self._model, window) as mixture:
            return self._model.estimate(mixture)[0].float().cpu().numpy()


class TorchMelodyBackend:
    concurrent_windows = 1

    def __init__(self, model: AudioModel) -> None:
        self.spec = MelodySpec.from_config(model.config.to_dict(), model.name_or_path or type(model).__name__)
        self._model = cast(MelodyModel, model)

    def __call__(self, window: Audio) -> FrameScores:
        with _inferring(self._model, window) as audio:
            return FrameScores(*(logits[0].cpu().numpy() for logits in self._model.frame_logits(audio)))


@contextmanager
def _inferring(model: AudioModel, window: Audio) -> Iterator[torch.Tensor]:
    """Yields the window as a batch on the model's device. A model in training goes back to that."""
    was_training = model.training
    try:
        with torch.inference_mode():
            model.eval()
            yield torch.from_numpy(np.array(window[None])).to(model.device)
    finally:
        model.train(was_training)


def load_onto(folder: Path, device: str, threads: int | None, trust_remote_code: bool) -> AudioModel:
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ModelError(f"device {device}: not available ({cause(error)[:120]})") from error
    if threads:
        torch.set_num_threads(threads)
    return load_model(folder, trust_remote_code).to(device)


def best_device() -> str:
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"
