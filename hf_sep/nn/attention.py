"""Attention by whichever way is fastest on the device."""

import torch
import torch.nn.functional as F
from torch import Tensor

QUERIES_AT_ONCE = 448  # Their scores stay in the cache.


def attend(query: Tensor, key: Tensor, value: Tensor) -> Tensor:
    """All are (batch, heads, positions, size). On a CPU, the fused kernel is slower in bf16 than plain products."""
    if not (query.is_cpu and query.dtype == torch.bfloat16) or query.requires_grad:
        return F.scaled_dot_product_attention(query, key, value)
    queries, keys, values = (
        part.flatten(0, 1).contiguous() for part in (query * query.shape[-1] ** -0.5, key.mT, value)
    )
    with torch.autocast("cpu", enabled=False):
        parts = [
            (some @ own_keys).softmax(-1) @ own_values
            for own_queries, own_keys, own_values in zip(queries, keys, values, strict=True)
            for some in own_queries.split(QUERIES_AT_ONCE)
        ]
    return torch.cat(parts).view(query.shape)
