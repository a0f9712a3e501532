"""Checks a recipe's experiment trackers, and sends validation clips to TensorBoard as audio."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from transformers import Trainer
from transformers.integrations import TensorBoardCallback, get_available_reporting_integrations

from hf_sep.audio import Audio
from hf_sep.errors import TrainingError
from hf_sep.tasks.base.validation import Validation


def installed_trackers(names: Sequence[str]) -> list[str]:
    """Return the trackers that `report_to` names, or raise a `TrainingError` for one that cannot be used."""
    trackers = [name for name in names if name != "none"]
    for name in trackers:
        if name not in (installed := get_available_reporting_integrations()):
            raise TrainingError(
                f"training.report_to: {name} is not installed, or is not a tracker that transformers knows; "
                f"the installed ones are: {', '.join(installed) or 'none'}"
            )
    return trackers


def log_audio(trainer: Trainer, validation: Validation, model: Any) -> None:
    """Log what the model makes of a few validation clips, if this process writes to TensorBoard."""
    for callback in trainer.callback_handler.callbacks:
        if isinstance(callback, TensorBoardCallback) and callback.tb_writer:
            for name, audio, rate in validation.sounds(model):
                callback.tb_writer.add_audio(name, _playable(audio), trainer.state.global_step, rate)


def _playable(audio: Audio) -> Audio:
    """TensorBoard takes one channel, with no sample beyond 1."""
    mono: Audio = audio.mean(axis=0)
    return mono / np.maximum(1, abs(mono).max())
