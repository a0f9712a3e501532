"""Self-attention between the time segments of a feature map."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn


class TimeAttention(nn.Module):
    """Appends to a (batch, channels, segments, bins) map, as more channels, what each segment finds in the rest."""

    def __init__(self, channels: int, bins: int, key_channels: int, key_size: int, score_limit: float = 0) -> None:
        super().__init__()
        self._score_limit = score_limit
        self.query, self.key = (_SegmentEncoder(channels, bins, key_channels, key_size) for _ in range(2))
        self.value = nn.Conv2d(channels, channels, 1)
        self.softmax = nn.Softmax(-1)  # A module, so that a hook can read the attention map.

    def forward(self, features: Tensor) -> Tensor:
        query, key = self.query(features), self.key(features)
        if self._score_limit:
            query, key = self._score_limit * F.normalize(query, dim=-1), F.normalize(key, dim=-1)
        weights = self.softmax(query @ key.transpose(1, 2))
        values = self.value(features).permute(0, 2, 3, 1)
        attended = (weights @ values.flatten(2)).view(values.shape).permute(0, 3, 1, 2)
        return torch.cat([features, attended], 1)


class _SegmentEncoder(nn.Module):
    def __init__(self, channels: int, bins: int, key_channels: int, key_size: int) -> None:
        super().__init__()
        self.narrow = nn.Conv2d(channels, key_channels, 1)
        self.project = nn.Linear(key_channels * bins, key_size)

    def forward(self, features: Tensor) -> Tensor:
        encoded: Tensor = self.project(self.narrow(features).permute(0, 2, 3, 1).flatten(2))
        return encoded
