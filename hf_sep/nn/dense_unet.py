"""The Dense-UNet and its self-attention. Each of its nine dense blocks trims one position off every edge."""

from collections.abc import Callable
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.nn.checkpointing import LayerRunner
from hf_sep.nn.recording import ATTENTIONS, record

LEVELS = 4
MARGIN = 46  # The nine blocks together trim this much off each edge, at full resolution.
SKIP_MARGINS = (2, 8, 20, 44)  # Each skip connection is cropped by this much, the coarsest first.


def padding_to_fit(size: int) -> int:
    """Return the padding that brings an output size to the next one that four poolings allow, 16 k + 2."""
    return 15 - (size + 13) % 16


class DenseBlock(nn.Module):
    """Convolutions that each read the block's input and all earlier layers. The last, unpadded one is the output."""

    def __init__(self, inputs: int, channels: int, layers: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            nn.Conv2d(inputs + index * channels, channels, 3, padding=int(index < layers - 1))
            for index in range(layers)
        )

    def forward(self, features: Tensor) -> Tensor:
        *inner, last = self.layers
        # An adapter such as LoRA replaces a layer, and needs to be called with the joined maps.
        if self.training and all(type(layer) is nn.Conv2d for layer in self.layers):
            maps = [features]
            for layer in inner:
                maps.insert(0, F.elu_(_convolve_apart(layer, maps)))
            return F.elu_(_convolve_apart(last, maps))
        for layer in inner:
            features = torch.cat([F.elu(layer(features)), features], 1)
        return F.elu(last(features))


def _convolve_apart(layer: Any, maps: list[Tensor]) -> Tensor:
    """Convolve maps as if they were joined along their channels. The gradients then take much less time."""
    weights = layer.weight.split([each.shape[1] for each in maps], 1)
    total = F.conv2d(maps[0], weights[0], layer.bias, padding=layer.padding)
    for features, weight in zip(maps[1:], weights[1:], strict=True):
        total += F.conv2d(features, weight, padding=layer.padding)
    return total


class TimeAttention(nn.Module):
    """Self-attention between the segments of a (batch, channels, segments, bins) map, appended as more channels."""

    def __init__(self, channels: int, bins: int, key_channels: int, key_size: int, score_limit: float = 0) -> None:
        super().__init__()
        self._score_limit = score_limit
        self.query, self.key = (_SegmentEncoder(channels, bins, key_channels, key_size) for _ in range(2))
        self.value = nn.Conv2d(channels, channels, 1)

    def forward(self, features: Tensor) -> Tensor:
        query, key = self.query(features), self.key(features)
        if self._score_limit:
            query, key = self._score_limit * F.normalize(query, dim=-1), F.normalize(key, dim=-1)
        weights = record(ATTENTIONS, (query @ key.transpose(1, 2)).softmax(-1))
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


class DenseUNet(LayerRunner):
    """Maps (batch, frames, bins) to (batch, outputs, frames - 2 * MARGIN, bins) values that are never negative.

    `channels` has a number for each block. `attention` makes a layer for a given number of bins. Such a layer follows
    each of the blocks 2 to 8, and doubles the channels that are passed on.
    """

    def __init__(
        self,
        bins: int,
        channels: list[int],
        layers: int,
        outputs: int,
        attention: Callable[[int], TimeAttention] | None,
    ) -> None:
        super().__init__()
        self.blocks, self.attention, self.up = nn.ModuleList(), nn.ModuleList(), nn.ModuleList()
        self._bins = bins
        width, size = 1, bins + padding_to_fit(bins) + 2 * MARGIN
        skip_widths: list[int] = []
        for index in range(2 * LEVELS + 1):
            if index > LEVELS:
                self.up.append(nn.ConvTranspose2d(width, width, 2, stride=2))
                width, size = width + skip_widths.pop(), 2 * size
            self.blocks.append(DenseBlock(width, channels[index], layers))
            width, size = channels[index], size - 2
            if attention and 0 < index < 2 * LEVELS:
                self.attention.append(attention(size))
                width *= 2
            else:
                self.attention.append(nn.Identity())
            if index < LEVELS:
                skip_widths.append(width)
                size //= 2
        self.reorganise = nn.Conv2d(width, width, 1)
        self.output = nn.Conv2d(width, outputs, 1)
        nn.init.constant_(self.output.bias, 1 / outputs)  # type: ignore[arg-type]  # A ReLU that starts at 0 never learns.

    def forward(self, image: Tensor) -> Tensor:
        frames = image.shape[1] - 2 * MARGIN
        padded = F.pad(image, (MARGIN, MARGIN + padding_to_fit(self._bins), 0, padding_to_fit(frames)))
        features = padded[..., None].permute(0, 3, 1, 2)
        skips: list[Tensor] = []
        for index, (block, attention) in enumerate(zip(self.blocks, self.attention, strict=True)):
            if index > LEVELS:
                margin = SKIP_MARGINS[index - LEVELS - 1]
                skip = skips.pop()[:, :, margin:-margin, margin:-margin]
                features = torch.cat([self.up[index - LEVELS - 1](features), skip], 1)
            features = attention(self.run_layer(block, features.contiguous(memory_format=torch.channels_last)))
            if index < LEVELS:
                skips.append(features)
                features = F.max_pool2d(features, 2)
        return F.relu(self.output(F.elu(self.reorganise(features))))[:, :, :frames, : self._bins]
