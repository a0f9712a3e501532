"""A moving average of a model's weights, which is steadier than the weights of any one step."""

import copy
from pathlib import Path

import torch
from safetensors.torch import load_file

from hf_sep.modeling.base import AudioModel
from hf_sep.registry.folder import WEIGHTS_FILE

AVERAGED_FOLDER = "averaged"  # This folder lies inside a checkpoint.
RECENT_SHARE = 0.1  # Early on, the average reaches back over only this share of the run.


class AveragedWeights:
    """An exponential moving average over about `steps` steps, of the parameters and of batch norm's statistics."""

    def __init__(self, model: AudioModel, steps: int) -> None:
        self.model, self._trained, self._steps = copy.deepcopy(model).requires_grad_(False), model, steps

    @torch.no_grad()
    def update(self, step: int) -> None:
        """Move the average towards the weights after optimiser step number `step`."""
        averaged, latest = (
            [tensor for tensor in (*model.parameters(), *model.buffers()) if tensor.is_floating_point()]
            for model in (self.model, self._trained)
        )
        decay = 1 - 1 / min(self._steps, 1 + RECENT_SHARE * (step - 1))
        torch.optim.swa_utils.get_ema_multi_avg_fn(decay)(averaged, latest, step)

    def save(self, checkpoint: Path) -> None:
        """Save the averaged model inside a checkpoint."""
        self.model.save_pretrained(checkpoint / AVERAGED_FOLDER)

    def load(self, checkpoint: Path) -> None:
        """Load the averaged weights from a checkpoint."""
        self.model.load_state_dict(load_file(checkpoint / AVERAGED_FOLDER / WEIGHTS_FILE))
