"""Adapts `Trainer` to examples from the remixer, validation on whole clips, and a budget of steps or minutes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from transformers import Trainer, TrainerCallback, TrainerControl, TrainerState, TrainingArguments

from hf_sep.errors import TrainingError, cause
from hf_sep.modeling.padding import all_labels_known
from hf_sep.tasks.base.validation import Validation
from hf_sep.training.averaging import AveragedWeights
from hf_sep.training.recipe import TrainingSettings
from hf_sep.training.remix_dataset import RemixDataset
from hf_sep.training.reporting import log_audio
from hf_sep.training.run_folder import RunFolder
from hf_sep.training.schedule import BudgetSchedule

logger = logging.getLogger(__name__)


class RemixTrainer(Trainer):
    """A `Trainer` that validates on whole songs, and lets a GPU mix its own examples as a step starts.

    On other devices, the data loader mixes and collates them, as it does in a user's own script.
    """

    def __init__(
        self, remixes: RemixDataset, validation: Validation, averaged: AveragedWeights | None, **kwargs: Any
    ) -> None:
        self._mixes_on_gpu = kwargs["args"].device.type == "cuda"
        kwargs.setdefault("train_dataset", remixes)
        if self._mixes_on_gpu:
            kwargs |= {"train_dataset": range(len(remixes)), "data_collator": _unmixed}
        super().__init__(**kwargs)
        self._remixes, self._validation, self._averaged = remixes, validation, averaged

    def training_step(self, model: Any, inputs: dict[str, Any], *args: Any, **kwargs: Any) -> torch.Tensor:
        if self._mixes_on_gpu:
            inputs = self._remixes.batch(inputs["numbers"], self.args.device)
        with all_labels_known():
            return super().training_step(model, inputs, *args, **kwargs)

    def evaluate(self, *args: Any, **kwargs: Any) -> dict[str, float]:
        model = self._averaged.model if self._averaged else self.accelerator.unwrap_model(self.model)
        scores = self._validation.scores(model)
        metrics = {f"eval_{name}": score for name, score in scores.items()}
        self.log(dict(metrics))
        log_audio(self, self._validation, model)
        self.control = self.callback_handler.on_evaluate(self.args, self.state, self.control, metrics)
        return metrics

    def _save_checkpoint(self, *args: Any, **kwargs: Any) -> None:
        with checkpoint_errors(self.args.output_dir, "written"):
            if self._averaged and self.args.should_save:
                self._averaged.save(Path(str(self.args.output_dir), f"checkpoint-{self.state.global_step}"))
            super()._save_checkpoint(*args, **kwargs)

    def _load_from_checkpoint(self, checkpoint: str, *args: Any, **kwargs: Any) -> None:  # type: ignore[override]
        with checkpoint_errors(checkpoint, "read"):
            super()._load_from_checkpoint(checkpoint, *args, **kwargs)
            if self._averaged:
                self._averaged.load(Path(checkpoint))

    def _load_optimizer_and_scheduler(self, checkpoint: str | None) -> None:
        with checkpoint_errors(checkpoint, "read"):
            super()._load_optimizer_and_scheduler(checkpoint)
            for weight, state in cast(torch.optim.Optimizer, self.optimizer).state.items():
                if any(getattr(each, "ndim", 0) and each.shape != weight.shape for each in state.values()):
                    raise ValueError("its optimiser's state does not fit the model's weights")


def _unmixed(numbers: list[int]) -> dict[str, np.ndarray]:
    """Collate the numbers into a numpy array, which the loader leaves on the host."""
    return {"numbers": np.array(numbers)}


@contextmanager
def checkpoint_errors(place: object, action: str) -> Iterator[None]:
    """Turn any failure to read or write a checkpoint into a `TrainingError`."""
    try:
        yield
    except Exception as error:  # torch and safetensors report a full disk or a damaged file in kinds of their own.
        raise TrainingError(f"{place}: the checkpoint cannot be {action} ({cause(error)[:200]})") from error


class RunCallback(TrainerCallback):
    """Decides when to validate, save and stop, and keeps the run's folder up to date."""

    def __init__(
        self,
        folder: RunFolder,
        schedule: BudgetSchedule,
        averaged: AveragedWeights | None,
        settings: TrainingSettings,
        validation: Validation,
    ) -> None:
        self._folder, self._schedule, self._averaged, self._details = folder, schedule, averaged, validation.details
        self._validation_steps, self._save_steps = settings.validation_steps, settings.save_steps
        self._budget_steps = None if settings.minutes else settings.steps

    def on_train_begin(self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **_: Any) -> None:
        state.logging_steps = int(args.logging_steps)  # Trainer would keep the interval of a checkpoint.
        self._schedule.start_clock()

    def on_step_end(self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **parts: Any) -> None:
        if self._averaged:
            self._averaged.update(state.global_step)
        control.should_training_stop |= self._schedule.progress >= 1
        control.should_log |= control.should_training_stop
        control.should_evaluate = control.should_training_stop or state.global_step % self._validation_steps == 0
        control.should_save = control.should_evaluate or state.global_step % self._save_steps == 0
        # Weights never become finite again, so the host need not wait for this answer on every step.
        if control.should_log or control.should_save:
            self._check_finite(parts["model"], state.global_step)

    def _check_finite(self, model: torch.nn.Module, step: int) -> None:
        if not torch.nn.utils.get_total_norm([parameter.detach() for parameter in model.parameters()]).isfinite():
            raise TrainingError(
                f"{self._folder.path}: the weights are not finite at step {step}; "
                "try a lower training.learning_rate, or training.precision=fp32"
            )

    def on_log(self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **parts: Any) -> None:
        logs = {key: value for key, value in parts["logs"].items() if key == "loss" or key.startswith("eval_")}
        logs = {key: value for key, value in logs.items() if not key.removeprefix("eval_").endswith(self._details)}
        if logs and state.is_world_process_zero:
            figures = ", ".join(f"{key.replace('eval_', 'validation ')} {value:.3f}" for key, value in logs.items())
            done, minutes = min(1, self._schedule.progress), self._schedule.seconds / 60
            logger.info("%3.0f%%, step %d, %.1f min: %s", 100 * done, state.global_step, minutes, figures)

    def on_save(self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **_: Any) -> None:
        self.update_folder(args, state)

    def update_folder(self, args: TrainingArguments, state: TrainerState) -> None:
        """Copy the best checkpoint's model into the run's folder, and bring the record up to date."""
        if not state.is_world_process_zero:
            return
        if state.best_global_step:
            self._folder.publish(state.best_global_step)
        self._folder.write_record(
            steps=state.global_step,
            # What a budget in minutes comes to in steps is known only when it is spent.
            budget_steps=state.global_step if self._schedule.progress >= 1 else self._budget_steps,
            minutes=round(self._schedule.seconds / 60, 2),
            processes=args.world_size,
            device=torch.cuda.get_device_name(args.device) if args.device.type == "cuda" else args.device.type.upper(),
            precision="bf16" if args.bf16 else "fp32",
            best_step=state.best_global_step,
            best_by=args.metric_for_best_model,
            validation=[
                {key.removeprefix("eval_"): round(value, 3) for key, value in entry.items() if key != "epoch"}
                for entry in state.log_history
                if f"eval_{args.metric_for_best_model}" in entry
            ],
        )
