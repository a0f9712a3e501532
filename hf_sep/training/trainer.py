"""`Trainer`, with validation on whole clips and a budget of steps or minutes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from transformers import Trainer, TrainerCallback, TrainerControl, TrainerState, TrainingArguments

from hf_sep.errors import TrainingError, cause
from hf_sep.training.run_folder import RunFolder
from hf_sep.training.schedule import BudgetSchedule
from hf_sep.training.validation import Validation

logger = logging.getLogger(__name__)


class ValidatingTrainer(Trainer):
    def __init__(self, validation: Validation, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._validation = validation

    def evaluate(self, *args: Any, **kwargs: Any) -> dict[str, float]:
        scores = self._validation.scores(self.accelerator.unwrap_model(self.model))
        metrics = {f"eval_{name}": score for name, score in scores.items()}
        self.log(dict(metrics))
        self.control = self.callback_handler.on_evaluate(self.args, self.state, self.control, metrics)
        return metrics

    def _save_checkpoint(self, *args: Any, **kwargs: Any) -> None:
        with checkpoint_errors(self.args.output_dir, "written"):
            super()._save_checkpoint(*args, **kwargs)

    def _load_from_checkpoint(self, checkpoint: str, *args: Any, **kwargs: Any) -> None:  # type: ignore[override]
        with checkpoint_errors(checkpoint, "read"):
            super()._load_from_checkpoint(checkpoint, *args, **kwargs)

    def _load_optimizer_and_scheduler(self, checkpoint: str | None) -> None:
        with checkpoint_errors(checkpoint, "read"):
            super()._load_optimizer_and_scheduler(checkpoint)


@contextmanager
def checkpoint_errors(place: object, action: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # torch and safetensors report a full disk or a damaged file in kinds of their own.
        raise TrainingError(f"{place}: the checkpoint cannot be {action} ({cause(error)[:200]})") from error


class RunCallback(TrainerCallback):
    """Decides when to validate, save and stop, and keeps the run's folder up to date."""

    def __init__(self, folder: RunFolder, schedule: BudgetSchedule, validation_steps: int, save_steps: int) -> None:
        self._folder, self._schedule = folder, schedule
        self._validation_steps, self._save_steps = validation_steps, save_steps

    def on_train_begin(self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **_: Any) -> None:
        self._schedule.start_clock()

    def on_pre_optimizer_step(
        self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **parts: Any
    ) -> None:
        gradients = [parameter.grad for parameter in parts["model"].parameters() if parameter.grad is not None]
        if not torch.nn.utils.get_total_norm(gradients).isfinite():
            raise TrainingError(
                f"{self._folder.path}: the gradients are not finite at step {state.global_step + 1}; "
                "try a lower training.learning_rate, or training.precision=fp32"
            )

    def on_step_end(self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **_: Any) -> None:
        control.should_training_stop |= self._schedule.progress >= 1
        control.should_log |= control.should_training_stop
        control.should_evaluate = control.should_training_stop or state.global_step % self._validation_steps == 0
        control.should_save = control.should_evaluate or state.global_step % self._save_steps == 0

    def on_log(self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **parts: Any) -> None:
        logs = {key: value for key, value in parts["logs"].items() if key == "loss" or key.startswith("eval_")}
        if logs and state.is_world_process_zero:
            figures = ", ".join(f"{key.replace('eval_', 'validation ')} {value:.3f}" for key, value in logs.items())
            done, minutes = min(1, self._schedule.progress), self._schedule.seconds / 60
            logger.info("%3.0f%%, step %d, %.1f min: %s", 100 * done, state.global_step, minutes, figures)

    def on_save(self, args: TrainingArguments, state: TrainerState, control: TrainerControl, **_: Any) -> None:
        self.update_folder(args, state)

    def update_folder(self, args: TrainingArguments, state: TrainerState) -> None:
        if not state.is_world_process_zero:
            return
        if state.best_global_step:
            self._folder.publish(state.best_global_step)
        self._folder.write_record(
            steps=state.global_step,
            minutes=round(self._schedule.seconds / 60, 2),
            processes=args.world_size,
            precision="bf16" if args.bf16 else "fp32",
            best_step=state.best_global_step,
            validation=[
                {key.removeprefix("eval_"): round(value, 3) for key, value in entry.items() if key != "epoch"}
                for entry in state.log_history
                if f"eval_{args.metric_for_best_model}" in entry
            ],
        )
