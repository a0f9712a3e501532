"""A cheap look further along time and pitch than the fine convolutions can afford."""

import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.nn.layers import conv_norm_relu

CELL = (2, 3)  # Frames and pitch bins.
# In cells: a second each way, and past the octave, where a note's likeliest rival lies.
DILATIONS = ((1, 1), (2, 12), (6, 2), (12, 1))


class Context(nn.Module):
    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.down = conv_norm_relu(channels, width, CELL, downsample=True)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.Conv2d(width, width, 3, padding=step, dilation=step, bias=False), nn.BatchNorm2d(width))
            for step in DILATIONS
        )
        self.up = nn.Conv2d(width, channels, 1)

    def forward(self, features: Tensor) -> Tensor:
        """(batch, channels, frames, pitches) to the same. The frames must fill whole cells."""
        hidden = self.down(features)
        for block in self.blocks:
            hidden = (hidden + block(hidden)).relu()
        return F.interpolate(self.up(hidden), scale_factor=CELL)
