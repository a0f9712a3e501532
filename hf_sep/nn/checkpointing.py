"""Gradient checkpointing, which computes a layer again in the backward pass rather than keep its activations."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from hf_sep.nn.recording import HIDDEN_STATES, record, wants_attentions

BATCH_NORMS = (nn.BatchNorm1d, nn.BatchNorm2d, nn.BatchNorm3d)


class LayerRunner(nn.Module):
    """A module that runs its main layers through `run_layer`. transformers sets the two attributes."""

    gradient_checkpointing = False
    _gradient_checkpointing_func: Callable[..., Tensor]

    def run_layer(self, layer: Callable[..., Tensor], *inputs: Any) -> Tensor:
        """Return `layer(*inputs)`, which counts as a hidden state. With gradient checkpointing, it is a checkpoint."""
        return record(HIDDEN_STATES, self._checkpointed(layer, *inputs))

    def _checkpointed(self, layer: Callable[..., Tensor], *inputs: Any) -> Tensor:
        # Attention weights that the caller gets have to be kept anyway.
        if self.gradient_checkpointing and self.training and torch.is_grad_enabled() and not wants_attentions():
            return self._gradient_checkpointing_func(_Repeatable(layer), *inputs)
        return layer(*inputs)


class _Repeatable:
    """Calls a layer so that only the first call moves the running statistics of its batch norms."""

    def __init__(self, layer: Callable[..., Tensor]) -> None:
        self._layer, self._has_run = layer, False

    def __call__(self, *inputs: Any) -> Tensor:
        parts = self._layer.modules() if self._has_run and isinstance(self._layer, nn.Module) else ()
        momenta = {part: part.momentum for part in parts if isinstance(part, BATCH_NORMS)}
        self._has_run = True
        try:
            for norm in momenta:
                norm.momentum = 0.0
            return self._layer(*inputs)
        finally:
            for norm, momentum in momenta.items():
                norm.momentum = momentum
