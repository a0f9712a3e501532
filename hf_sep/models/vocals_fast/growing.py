"""Starts a large network from the weights of a smaller one, which is cheaper than training it from nothing."""

import torch
from torch import Tensor, nn

from hf_sep.models.vocals_fast.network import MaskNetwork
from hf_sep.models.vocals_fast.repetition import RepetitionAttention
from hf_sep.nn.layers import ResidualLstm

LSTM_GATES = 4
# These settings say what a weight's positions mean, so a network cannot grow along them.
SAME_WHEN_GROWING = ("sampling_rate", "fft_size", "hop_length", "band_counts", "band_widths", "fold")


@torch.no_grad()
def grow(small: nn.Module, large: nn.Module) -> None:
    """Copy each of `small`'s weights into the first channels of the same weight in `large`.

    New channels and layers keep their random weights, but nothing that the old channels compute depends on them yet.
    So `large` starts with nearly the answer of `small`: only its layer norms also see the new channels.

    Raises:
        ValueError: If `small` has a weight that does not fit into `large`.
    """
    trained, modules = dict(small.named_modules()), dict(large.named_modules())
    for name, old in trained.items():
        for key, _ in [*old.named_parameters(recurse=False), *old.named_buffers(recurse=False)]:
            if name not in modules:
                raise ValueError(f"this model has no {name}")
            (source, output_axes), (target, _) = (_by_channel(each, name, key) for each in (trained, modules))
            if any(size > room for size, room in zip(source.shape, target.shape, strict=True)):
                raise ValueError(f"its {name}.{key} is larger than this model's")
            if "weight" in key and source.ndim > 1:
                target[tuple(map(slice, source.shape[:output_axes]))] = 0
            target[tuple(map(slice, source.shape))] = source
    for name, module in modules.items():
        if name not in trained and name.endswith((".projection", ".output")):  # These end the new residual layers.
            for parameter in module.parameters():
                parameter.zero_()


def _by_channel(modules: dict[str, nn.Module], name: str, key: str) -> tuple[Tensor, int]:
    """Return a view of a weight with an axis for each kind of channel, and how many of its first axes are outputs."""
    owner_name, _, role = name.rpartition(".")
    owner, module = modules[owner_name], modules[name]
    weight: Tensor = getattr(module, key)
    if isinstance(module, nn.LSTM):
        return weight.unflatten(0, (LSTM_GATES, -1)), 2
    if isinstance(module, MaskNetwork):  # Its only own weight is the bias for each position.
        return weight.view(module.positions, -1), 1
    if isinstance(module, nn.ConvTranspose2d) and key == "weight":
        return weight.transpose(0, 1), 1
    if isinstance(owner, ResidualLstm) and (role, key) == ("projection", "weight"):  # It reads two directions.
        return weight.unflatten(1, (2, -1)), 1
    if isinstance(owner, RepetitionAttention) and role == "value":
        return weight.unflatten(0, (owner.heads, -1)), 2
    if isinstance(owner, RepetitionAttention) and role == "output":
        return weight.unflatten(1, (owner.heads, -1)), 1
    return weight, 1
