"""Attention from each moment of a song to the other moments that sound like it."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.nn.recording import ATTENTIONS, record

KEY_CHANNELS, KEY_SIZE = 4, 32
FIRST_SHARPNESS = 8.0
NEAR_PENALTY = -30.0  # It is finite, so that an input in which all frames are near still has an answer.


class RepetitionAttention(nn.Module):
    """Adds to each frame of a (batch, channels, frames, positions) map what the most similar other frames hold.

    A backing repeats more closely than a voice does, so the difference points to the voice. As in the Dense-UNet with
    self-attention, a whole frame has one key. Here the key is also the query, so that it finds similar frames from the
    first step of training, and the frames nearby are left out, since they would always win.
    """

    def __init__(self, channels: int, positions: int, heads: int, near_frames: int) -> None:
        super().__init__()
        self.heads, self._near_frames = heads, near_frames
        self.narrow = nn.Conv2d(channels, KEY_CHANNELS, 1, bias=False)
        self.norm = nn.BatchNorm2d(KEY_CHANNELS)
        self.key = nn.Linear(positions * KEY_CHANNELS, heads * KEY_SIZE)
        self.log_sharpness = nn.Parameter(torch.full((heads,), math.log(FIRST_SHARPNESS)))
        self.value = nn.Conv2d(channels, channels // 2, 1, bias=False)
        self.output = nn.Conv2d(channels // 2, channels, 1, bias=False)

    def weights(self, features: Tensor) -> Tensor:
        """Return (batch, heads, frames, frames) weights: how much each frame takes from each other one."""
        batch, _, frames, _ = features.shape
        summary = self.norm(self.narrow(features)).permute(0, 2, 3, 1).flatten(2)
        keys = self.key(summary).view(batch, frames, self.heads, KEY_SIZE).transpose(1, 2)
        keys = F.normalize(keys - keys.mean(2, keepdim=True), dim=-1, eps=1e-2)
        clock = torch.arange(frames, device=features.device).float()
        penalty = ((clock[:, None] - clock).abs() < self._near_frames) * NEAR_PENALTY
        return ((keys * self.log_sharpness.exp()[:, None, None]) @ keys.transpose(2, 3) + penalty).softmax(-1)

    def forward(self, features: Tensor) -> Tensor:
        batch, _, frames, positions = features.shape
        weights, values = record(ATTENTIONS, self.weights(features)), self.value(features)
        if torch.jit.is_tracing():  # ONNX stores channels first, where broadcasting the weights saves two copies.
            attended = weights[:, :, None] @ values.view(batch, self.heads, -1, frames, positions)
            mixed: Tensor = self.output(attended.flatten(1, 2))
        else:
            by_head = values.unflatten(1, (self.heads, -1)).permute(0, 1, 3, 4, 2)
            attended = (weights @ by_head.flatten(3)).view(by_head.shape)
            mixed = self.output(attended.permute(0, 2, 3, 1, 4).flatten(3).permute(0, 3, 1, 2))
        return features + mixed
