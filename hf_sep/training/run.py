"""Runs a recipe, from the start or from its last checkpoint."""

import dataclasses
import logging
from collections.abc import Sequence
from pathlib import Path

import torch
from transformers import PrinterCallback, TrainerState, TrainingArguments, set_seed

from hf_sep.errors import TrainingError
from hf_sep.runtimes.torch import best_device, has_bf16
from hf_sep.tasks import task_of
from hf_sep.tasks.separation.modeling import SeparationModel
from hf_sep.training.averaging import AveragedWeights
from hf_sep.training.building import build_model, build_optimizer, freeze_batch_norm
from hf_sep.training.recipe import Recipe, TrainingSettings
from hf_sep.training.remix_dataset import RemixDataset
from hf_sep.training.reporting import installed_trackers
from hf_sep.training.run_folder import STATE_FILE, RunFolder
from hf_sep.training.schedule import BudgetSchedule
from hf_sep.training.sources import learnable_stems, open_sources
from hf_sep.training.trainer import RemixTrainer, RunCallback, checkpoint_errors

UNLIMITED_STEPS = 100_000_000

logger = logging.getLogger(__name__)


def train(recipe: Recipe, data: Sequence[str], output: Path, device: str, trust_remote_code: bool) -> bool:
    """Run a recipe, and leave the model that validates best in `output`.

    Returns:
        Whether this process is the one that writes to `output`.
    """
    settings, folder = recipe.training, RunFolder(output, recipe, data)
    folder.check_usable()
    checkpoint = folder.last_checkpoint()
    device = training_device(device)
    set_seed(settings.seed)
    model = build_model(recipe.model, trust_remote_code, checkpoint)
    task = task_of(model.config.to_dict())
    task.examples.check(model, recipe.mixing)
    arguments = _arguments(settings, folder, device)
    model.to(arguments.device)
    with arguments.main_process_first(local=False):
        own_stems = task.examples.stems(model.config)
        stems = folder.earlier_stems() if checkpoint else own_stems
        sources = open_sources(recipe.sources, data, task, stems)
        if not checkpoint and (stems := learnable_stems(sources, stems, bool(recipe.model.start_from))) != own_stems:
            sources = open_sources(recipe.sources, data, task, stems)
    folder.describe_inputs(sources, stems)
    held_out = {source.name: source.validation for source in sources if source.validation}
    validation = task.validation(held_out, settings.validation_seconds, recipe.mixing.join_clips, stems)
    arguments.metric_for_best_model = validation.criterion
    with arguments.main_process_first(local=False):
        if arguments.should_save and checkpoint is None:
            folder.delete_decoded_clips()  # A failed start's files may have been mended.
            folder.write_record()
        remixes = RemixDataset(
            [source.train for source in sources if source.train],
            model,
            length=arguments.max_steps * settings.batch_size * settings.accumulation_steps * arguments.world_size,
            seed=settings.seed,
            stems=stems,
            weights=[source.shares for source in sources if source.train],
            cache_dir=folder.decoded_clips,
            **dataclasses.asdict(recipe.mixing),
        )

    if isinstance(model, SeparationModel) and stems != own_stems:
        model._freeze_later_stems()  # Several processes need a gradient for every weight that is not frozen.
    if settings.freeze_batch_norm:
        freeze_batch_norm(model)
    optimizer = build_optimizer(settings, model)
    schedule = BudgetSchedule(optimizer, settings, arguments.device)
    averaged = AveragedWeights(model, settings.average_steps) if settings.average_steps else None
    callback = RunCallback(folder, schedule, averaged, settings, validation)
    trainer = RemixTrainer(
        remixes,
        validation,
        averaged,
        model=model,
        args=arguments,
        data_collator=task.collator(model),
        optimizers=(optimizer, schedule),
        callbacks=[callback],
    )
    trainer.remove_callback(PrinterCallback)

    if checkpoint:
        with checkpoint_errors(checkpoint, "read"):
            schedule.load_state_dict(torch.load(checkpoint / "scheduler.pt", weights_only=True))
        if arguments.should_save:
            logger.info("Resuming from %s", checkpoint)
            folder.compare_processes(arguments.world_size)
    if checkpoint and schedule.progress >= 1:
        callback.update_folder(arguments, TrainerState.load_from_json(str(checkpoint / STATE_FILE)))
        logger.info("The budget is spent already; raise --steps or --minutes to go on")
    else:
        trainer.train(resume_from_checkpoint=str(checkpoint) if checkpoint else None)
    remixes.close()
    trainer.accelerator.wait_for_everyone()
    if arguments.should_save:
        folder.delete_decoded_clips()
        logger.info("The best model is in %s", output)
    is_writer = bool(arguments.should_save)
    trainer.accelerator.end_training()
    return is_writer


def _arguments(settings: TrainingSettings, folder: RunFolder, device: str) -> TrainingArguments:
    arguments = TrainingArguments(
        output_dir=str(folder.checkpoints),
        max_steps=settings.steps or UNLIMITED_STEPS,
        per_device_train_batch_size=settings.batch_size,
        gradient_accumulation_steps=settings.accumulation_steps,
        max_grad_norm=settings.max_grad_norm,
        seed=settings.seed,
        use_cpu=device == "cpu",
        bf16=uses_bf16(settings.precision, device),
        train_sampling_strategy="sequential",  # The examples are random already.
        remove_unused_columns=False,
        dataloader_num_workers=0 if device == "cuda" else settings.loader_workers,  # A GPU mixes its own examples.
        dataloader_pin_memory=False,
        ddp_find_unused_parameters=False,
        logging_steps=settings.log_steps,
        logging_nan_inf_filter=False,  # It would make the host wait for the GPU on every step.
        save_steps=settings.save_steps,
        save_total_limit=3,  # Keep the best, the newest, and a spare in case a kill cuts the newest short.
        greater_is_better=True,
        disable_tqdm=True,
        report_to=installed_trackers(settings.report_to),
    )
    # Given several GPUs and one process, Trainer would multiply the batch and split it with DataParallel.
    arguments._n_gpu = min(1, arguments.n_gpu)
    return arguments


def training_device(requested: str) -> str:
    """Return the device to train on. "auto" prefers a GPU."""
    if requested == "auto":
        return best_device()
    if not torch.get_device_module(requested).is_available():
        raise TrainingError(f"device {requested}: not available")
    return requested


def uses_bf16(precision: str, device: str) -> bool:
    """Return whether to train in bf16. "auto" does so where the device has it in hardware."""
    supported = has_bf16(device)
    if precision == "bf16" and not supported:
        raise TrainingError(f"training.precision is bf16, which this {device} device does not have")
    return supported and precision != "fp32"
