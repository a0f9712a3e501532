"""Layers for feature maps shaped (batch, channels, frames, positions), which are fastest stored channels-last."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn


def conv_norm_relu(inputs: int, outputs: int, kernel: tuple[int, int], downsample: bool = False) -> nn.Sequential:
    """Return a convolution with batch norm and ReLU. It keeps the size, or with `downsample` strides by its kernel."""
    stride, padding = (kernel, (0, 0)) if downsample else ((1, 1), (kernel[0] // 2, kernel[1] // 2))
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, padding, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class ConvToOneMap(nn.Conv2d):
    """A padded 3 by 3 convolution to one channel. It runs depthwise, since vector units would compute 16 channels."""

    def __init__(self, inputs: int) -> None:
        super().__init__(inputs, 1, 3, padding=1, bias=False)

    def forward(self, input: Tensor) -> Tensor:
        each = F.conv2d(input, self.weight.reshape(-1, 1, 3, 3), padding=1, groups=self.in_channels)
        return F.conv2d(each, torch.ones_like(self.weight[:, :, :1, :1]))


class FrequencyBottleneck(nn.Module):
    """A residual two-layer network across all positions, shared by frames and channels. It relates distant partials."""

    def __init__(self, positions: int, hidden: int) -> None:
        super().__init__()
        self.squeeze = nn.Parameter(torch.randn(hidden, positions) / math.sqrt(positions))
        self.bias = nn.Parameter(torch.zeros(hidden))
        self.expand = nn.Parameter(torch.randn(positions, hidden) * 0.3 / math.sqrt(hidden))

    def forward(self, features: Tensor) -> Tensor:
        if torch.jit.is_tracing():  # ONNX stores positions last.
            flat = features.reshape(-1, self.expand.shape[0])  # As a matrix, the bias becomes part of the product.
            return (flat + F.linear(flat, self.squeeze, self.bias).relu() @ self.expand.T).view(features.shape)
        # torch stores channels last, so multiplying from the left saves two copies.
        rows = features.permute(0, 2, 3, 1)
        flat = rows.flatten(0, 1)
        hidden = torch.baddbmm(self.bias[:, None], self.squeeze.expand(len(flat), -1, -1), flat).relu()
        return torch.baddbmm(flat, self.expand.expand(len(flat), -1, -1), hidden).view(rows.shape).permute(0, 3, 1, 2)


class ResidualLstm(nn.Module):
    """A bidirectional LSTM along axis 2 of (batch, rows, steps, channels), added to its input."""

    def __init__(self, channels: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.lstm = nn.LSTM(channels, hidden, batch_first=True, bidirectional=True)
        self.projection = nn.Linear(2 * hidden, channels)

    def forward(self, features: Tensor) -> Tensor:
        normalised = self.norm(features).flatten(0, 1)
        if features.is_cuda:  # Autocast would give cuDNN fp16, in which small gradients vanish.
            with torch.autocast("cuda", enabled=False):
                states, _ = self.lstm(normalised.float())
        else:  # Under CPU autocast the norm gives fp32, on which oneDNN's bf16 LSTM crashes.
            states, _ = self.lstm(normalised.to(features.dtype))
        return features + self.projection(states).view(features.shape)
