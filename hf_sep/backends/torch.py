"""Runs a model with torch, on any device."""

from pathlib import Path

import numpy as np
import torch

from hf_sep.audio import Audio
from hf_sep.errors import ModelError, cause
from hf_sep.model_folder import ModelSpec
from hf_sep.models.loading import load_model
from hf_sep.models.modeling import SeparationModel


class TorchBackend:
    concurrent_windows = 1

    def __init__(self, model: SeparationModel) -> None:
        self.spec = ModelSpec.from_config(model.config.to_dict(), model.name_or_path or type(model).__name__)
        self._model = model

    @classmethod
    def from_folder(cls, folder: Path, device: str, threads: int | None, trust_remote_code: bool) -> "TorchBackend":
        try:
            torch.zeros(1, device=device).cpu()
        except (RuntimeError, AssertionError, ImportError) as error:
            raise ModelError(f"device {device}: not available ({cause(error)[:120]})") from error
        if threads:
            torch.set_num_threads(threads)
        return cls(load_model(folder, trust_remote_code).to(device))

    def __call__(self, window: Audio) -> Audio:
        was_training = self._model.training
        try:
            with torch.inference_mode():
                mixture = torch.from_numpy(np.array(window[None])).to(self._model.device)
                return self._model.eval().estimate(mixture)[0].float().cpu().numpy()
        finally:
            self._model.train(was_training)


def best_device() -> str:
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"
