"""The two networks of `vocals-fast`. One follows the voice's pitch, and the other predicts the masks."""

import itertools
from typing import cast

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.models.vocals_fast.configuration_vocals_fast import VocalsFastConfig
from hf_sep.models.vocals_fast.repetition import RepetitionAttention
from hf_sep.nn.checkpointing import LayerRunner
from hf_sep.nn.harmonics import MULTIPLES, HarmonicGrid
from hf_sep.nn.layers import FrequencyBottleneck, ResidualLstm, conv_norm_relu

PITCH_HEADS = 2  # The first learns the lead's pitch. The second is free, for a harmony or a rival instrument.
STRIDES = ((1, 2), (2, 2), (1, 2))
NEAR_FRAMES = 12  # Frames closer than this are left to the convolutions, and are not taken for repetitions.


class PitchNetwork(LayerRunner):
    """Convolves across time and candidate pitch, so that what it learns of one note holds for all."""

    def __init__(self, config: VocalsFastConfig, inputs: int) -> None:
        super().__init__()
        lowest_bin = config.lowest_pitch * config.fft_size / config.sampling_rate
        self.grid = HarmonicGrid(config.band_counts[0], config.pitch_count, lowest_bin)
        width = config.pitch_width
        self.first = conv_norm_relu(inputs * len(MULTIPLES), width, (1, 1))
        self.blocks = nn.ModuleList(conv_norm_relu(width, width, kernel) for kernel in [(3, 5), (5, 3)])
        self.last = nn.Conv2d(width, PITCH_HEADS, 1)

    def forward(self, features: Tensor) -> Tensor:
        """Map (batch, inputs, frames, fine bins) to (batch, heads, frames, pitches + 1) logits.

        The last class means that the frame is unvoiced.
        """
        if torch.jit.is_tracing():
            harmonics = self.grid.gather_as_channels(features)
        else:
            harmonics = _last_axis_to_channels(self.grid.gather(features))
        hidden = self.run_layer(self.first, harmonics)
        for block in self.blocks:
            hidden = hidden + self.run_layer(block, hidden)
        return F.pad(2 * self.last(hidden).float().contiguous(), (0, 1))


class MaskNetwork(LayerRunner):
    """A U-Net shared across frequency, with LSTMs over time and over frequency at its coarsest level only."""

    def __init__(self, config: VocalsFastConfig, inputs: int) -> None:
        super().__init__()
        self.fold, widths = config.fold, config.widths
        self.positions = sum(config.band_counts) // config.fold
        self.first = conv_norm_relu(inputs * config.fold, widths[0], (3, 3))
        self.position_bias = nn.Parameter(torch.zeros(self.positions * widths[0]))
        self.encoder, self.down, self.up, self.decoder = (nn.ModuleList() for _ in range(4))
        for level, stride in enumerate(STRIDES):
            width, wider, positions = widths[level], widths[level + 1], self.positions >> level
            self.encoder.append(_Block(width, positions))
            self.down.append(conv_norm_relu(width, wider, stride, downsample=True))
            self.up.insert(0, nn.ConvTranspose2d(wider, width, stride, stride))
            self.decoder.insert(0, _Block(width, positions))
        self.over_time = ResidualLstm(widths[-1], config.lstm_size)
        self.over_frequency = ResidualLstm(widths[-1], config.lstm_size)
        self.further_lstms = nn.ModuleList(
            ResidualLstm(widths[-1], config.lstm_size) for _ in range(2 * (config.dual_path_layers - 1))
        )
        # The decoder's two coarser levels attend. The first of them has half the frames.
        self.repetition = nn.ModuleList(
            RepetitionAttention(widths[level], self.positions >> level, config.attention_heads, near_frames)
            for level, near_frames in [(2, NEAR_FRAMES // 2), (1, NEAR_FRAMES)]
            if config.attention_heads
        )
        self.last = nn.Conv2d(widths[0], 2 * config.fold, 3, padding=1)

    def forward(self, features: Tensor, deep_filter_head: nn.Conv2d | None) -> Tensor:
        """Map (batch, inputs, frames, bands) to the (batch, 2, frames, bands) logits of the mid and side masks.

        The outputs of any `deep_filter_head` follow those two.
        """
        frames = features.shape[2]
        even = F.pad(features, (0, 0, 0, frames % 2))
        hidden = self.run_layer(
            self.first, _last_axis_to_channels(even.reshape(*even.shape[:3], self.positions, self.fold))
        )
        hidden = hidden + self.position_bias.view(1, 1, self.positions, -1).permute(0, 3, 1, 2).to(hidden.dtype)
        skips = []
        for block, down in zip(self.encoder, self.down, strict=True):
            skips.append(self.run_layer(block, hidden))
            hidden = down(skips[-1])
        # This takes two steps, since ONNX Runtime is slow to move two axes at once.
        by_frame = hidden.flatten(2).transpose(1, 2).reshape(hidden.shape[0], *hidden.shape[2:], -1)
        for lstm in (self.over_time, self.over_frequency, *self.further_lstms):
            by_frame = self.run_layer(lstm, by_frame.transpose(1, 2).contiguous())
        hidden = by_frame.permute(0, 3, 1, 2)
        for up, attend, block in itertools.zip_longest(self.up, self.repetition, self.decoder):
            hidden = _upsample_onto(skips.pop(), cast(nn.ConvTranspose2d, up), hidden)
            hidden = self.run_layer(block, hidden if attend is None else attend(hidden))
        # One wide convolution is faster than two narrow ones.
        heads = [(head.weight, head.bias) for head in (self.last, deep_filter_head) if head is not None]
        weight, bias = map(torch.cat, zip(*heads, strict=True))
        folded = F.conv2d(hidden, weight, bias, padding=1).float()
        # The sizes come from the input. To read those of its own maps, an int8 graph would convert them once more.
        batch, _, even_frames, bands = even.shape
        by_output = folded.reshape(batch, -1, self.fold, even_frames, self.positions)
        return by_output.permute(0, 1, 3, 4, 2).reshape(batch, -1, even_frames, bands)[:, :, :frames]


class _Block(nn.Module):
    def __init__(self, width: int, positions: int) -> None:
        super().__init__()
        self.local = conv_norm_relu(width, width, (3, 3))
        self.across = FrequencyBottleneck(positions, max(16, positions // 4))

    def forward(self, features: Tensor) -> Tensor:
        mixed: Tensor = self.across(features + self.local(features))
        return mixed


def _upsample_onto(skip: Tensor, layer: nn.ConvTranspose2d, values: Tensor) -> Tensor:
    """Apply a transposed convolution whose stride is its kernel, and add `skip`."""
    if not torch.jit.is_tracing():
        grown: Tensor = layer(values) + skip
        return grown
    # ONNX Runtime is faster with a pointwise convolution that gives all the new cells as channels, and has it in int8.
    (batch, _, frames, positions), (taller, wider) = values.shape, layer.stride
    weight = layer.weight.permute(2, 3, 1, 0).reshape(-1, layer.in_channels, 1, 1)
    cells = F.conv2d(values, weight, torch.cat([cast(Tensor, layer.bias)] * (taller * wider))).permute(0, 2, 3, 1)
    if taller > 1:
        cells = cells.reshape(batch, frames, positions, taller, -1).transpose(2, 3)
    cells = cells.reshape(batch, frames * taller, positions * wider, layer.out_channels)
    return (cells + skip.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)  # Its int8 convolutions have the channels last too.


def _last_axis_to_channels(values: Tensor) -> Tensor:
    """Reshape (batch, channels, frames, positions, k) to a channels-last (batch, channels * k, frames, positions)."""
    if torch.jit.is_tracing():  # ONNX stores channels first, and is quick to swap the last two axes.
        batch, channels, frames, positions, k = values.shape
        return values.flatten(2, 3).transpose(2, 3).reshape(batch, channels * k, frames, positions)
    return values.permute(0, 2, 3, 1, 4).flatten(3).permute(0, 3, 1, 2)
