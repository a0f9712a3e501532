"""Collects the hidden states and the attention weights of a forward pass, for a caller who asks for them.

The lists belong to one thread, so the replicas of `nn.DataParallel` do not mix theirs up.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from torch import Tensor

HIDDEN_STATES: ContextVar[list[Tensor] | None] = ContextVar("hidden_states", default=None)
ATTENTIONS: ContextVar[list[Tensor] | None] = ContextVar("attentions", default=None)


@contextmanager
def recording(kind: ContextVar[list[Tensor] | None], wanted: bool) -> Iterator[list[Tensor]]:
    """Give the list that `record` fills meanwhile. Unless it is `wanted`, it stays empty."""
    found: list[Tensor] = []
    token = kind.set(found if wanted else None)
    try:
        yield found
    finally:
        kind.reset(token)


def record(kind: ContextVar[list[Tensor] | None], values: Tensor) -> Tensor:
    """Keep the values if someone is recording their kind, and return them."""
    if (found := kind.get()) is not None:
        found.append(values)
    return values


def wants_attentions() -> bool:
    """Return whether attention must compute its weights, which the fused kernels never hold."""
    return ATTENTIONS.get() is not None


def recorded_attention(query: Tensor, key: Tensor, value: Tensor) -> Tensor:
    """Compute scaled dot-product attention on (batch, heads, positions, size) tensors, and record its weights."""
    return record(ATTENTIONS, (query * query.shape[-1] ** -0.5 @ key.mT).softmax(-1)) @ value
