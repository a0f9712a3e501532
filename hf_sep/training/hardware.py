"""What this machine should train on, and in which precision."""

import torch

from hf_sep.errors import TrainingError
from hf_sep.runtimes.torch import has_bf16


def training_device(requested: str) -> str:
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if requested == "auto":
        return next(name for name, present in available.items() if present)
    if not available[requested]:
        raise TrainingError(f"device {requested}: not available")
    return requested


def uses_bf16(precision: str, device: str) -> bool:
    supported = has_bf16(device)
    if precision == "bf16" and not supported:
        raise TrainingError(f"training.precision is bf16, which this {device} device does not have")
    return supported and precision != "fp32"
