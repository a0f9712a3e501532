"""The model class of the multi-resolution melody network, and its two kinds of convolution."""

import functools
import itertools
import math
from typing import cast

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.modeling.base import AudioModel
from hf_sep.modeling.origins import add_origins
from hf_sep.models.multires_melody.configuration_multires_melody import MultiresMelodyConfig
from hf_sep.tasks.melody.modeling import FrameLogits, MelodyModel

RESPONSE_SIZE = 4096


class LargeConvolution(nn.Conv2d):
    """An unpadded convolution computed by FFT, which is many times faster for kernels of hundreds of weights."""

    def forward(self, input: Tensor) -> Tensor:
        if torch.jit.is_tracing() or self.bias is None:  # ONNX has no complex numbers.
            return super().forward(input)
        size = input.shape[2:]
        signal, kernels = torch.fft.rfft2(input.float()), torch.fft.rfft2(self.weight.float(), size).conj()
        products = (signal[:, None, channel] * kernels[:, channel] for channel in range(self.in_channels))
        rows, columns = (whole - kernel + 1 for whole, kernel in zip(size, self.kernel_size, strict=True))
        unwrapped: Tensor = torch.fft.irfft2(functools.reduce(torch.add, products), size)[:, :, :rows, :columns]
        return unwrapped.to(input.dtype) + self.bias[:, None, None]


class MultiresMelodyModel(MelodyModel):
    """The two-stage network of Chen, Li and Chi (2019), which classifies each frame's pitch from the waveform."""

    config: MultiresMelodyConfig

    def __init__(self, config: MultiresMelodyConfig) -> None:
        super().__init__(config)
        banks, channels = len(config.bank_taps), config.inception_channels
        self.banks = nn.ModuleList(nn.Linear(taps, config.bank_filters) for taps in config.bank_taps)
        self.inception = nn.ModuleList(LargeConvolution(banks, channels, (r, c)) for r, c in config.inception_kernels)
        shapes = [
            (channels, config.bank_filters - r + 1, config.graph_columns - c + 1) for r, c in config.inception_kernels
        ]
        shapes = shapes or [(banks, config.bank_filters, config.graph_columns)]
        self._columns = [shape[2] for shape in shapes]
        units = [sum(map(math.prod, shapes)), *config.dense_units]
        self.dense = nn.ModuleList(nn.Linear(*pair) for pair in itertools.pairwise(units))
        self.classes = nn.Linear(units[-1], config.pitch_count + 1)
        # torch's default shrinks the signal at each of these ReLU layers.
        for layer in [*self.inception, *self.dense]:
            nn.init.kaiming_normal_(layer.get_parameter("weight"), nonlinearity="relu")
        self.post_init()

    @property
    def frame_samples(self) -> int:
        """The number of samples that one frame is decided from. Real audio replaces the paper's padding."""
        config = self.config
        return (config.graph_columns * config.pool_size - 1) * config.bank_stride + max(config.bank_taps)

    @property
    def _frame_stride(self) -> int:
        return self.config.training_stride if self.training else 1

    def estimate(self, audio: Tensor) -> tuple[Tensor, ...]:
        """Return the pitch and voicing logits for (batch, 1, samples) audio."""
        mono, half = audio[:, 0], self.frame_samples // 2
        if self.config.input_rms:
            mono = mono * (self.config.input_rms * torch.rsqrt(mono.square().mean(1, keepdim=True) + 1e-24))
        logits = self.class_logits(F.pad(mono, (half, half))).float()
        pitch = logits[..., :-1]
        return pitch, pitch.amax(-1) - logits[..., -1]

    def class_logits(self, audio: Tensor) -> Tensor:
        """Map (batch, samples) to (batch, frames, classes), for each `frame_samples` that fit.

        The last class is silence. Overlapping frames share both stages of convolution.
        """
        config = self.config
        graphs = torch.stack([self.run_layer(self._graph, bank, audio) for bank in self._banks()], 1)
        maps = [self.run_layer(convolution, graphs).relu() for convolution in self.inception] or [graphs]
        step = self._frame_stride * config.hop_length // (config.bank_stride * config.pool_size)
        hidden = torch.cat(
            [_frames(each, columns, step) for each, columns in zip(maps, self._columns, strict=True)], -1
        )
        for layer in self.dense:
            hidden = self.run_layer(layer, hidden).relu()
        logits: Tensor = self.classes(hidden)
        return logits

    def training_loss(self, logits: FrameLogits, bins: Tensor, sung: Tensor) -> Tensor:
        """Return the cross-entropy over the pitch classes and silence."""
        silence, count = logits.pitch.amax(-1) - logits.voicing, self.config.pitch_count
        classes = torch.where(sung, bins.round().clamp(0, count - 1).long(), count)
        return F.cross_entropy(torch.cat([logits.pitch, silence[..., None]], -1).flatten(0, 1), classes.flatten())

    def filter_responses(self) -> dict[int, Tensor]:
        """Return each bank's (filters, bins) magnitude responses, by its number of taps.

        The bins run from 0 Hz to half the sample rate.
        """
        return {bank.in_features: _responses(bank) for bank in self._banks()}

    def init_from(self, part: str, trained: AudioModel) -> None:
        """Copy the part "bank_<taps>" from a trained model, with its filters ordered by peak frequency."""
        own = {f"bank_{bank.in_features}": bank for bank in self._banks()}
        if part not in own:
            return super().init_from(part, trained)
        offered = trained._banks() if isinstance(trained, MultiresMelodyModel) else []
        source = next((bank for bank in offered if bank.weight.shape == own[part].weight.shape), None)
        if source is None:
            raise ValueError(f"that model has no bank of {own[part].out_features} filters with these taps")
        add_origins(self.config, vars(trained.config))
        order = _responses(source).argmax(1).argsort(stable=True)
        own[part].load_state_dict({name: values[order] for name, values in source.state_dict().items()})

    def _banks(self) -> list[nn.Linear]:
        return cast(list[nn.Linear], list(self.banks))

    def _graph(self, bank: nn.Linear, audio: Tensor) -> Tensor:
        """Return (batch, filters, columns). The ReLU comes before the average, which would cancel the waves."""
        unused = (max(self.config.bank_taps) - bank.in_features) // 2
        steps = _filtered(bank, audio[:, unused : -unused or None], self.config.bank_stride).relu()
        return F.avg_pool2d(steps[:, None].transpose(1, 3), (self.config.pool_size, 1))[..., 0]


def _filtered(bank: nn.Linear, audio: Tensor, stride: int) -> Tensor:
    """Filter (batch, samples) audio to (batch, steps, filters).

    This is a strided convolution as a matrix product, which is several times faster for long kernels.
    """
    if torch.jit.is_tracing():  # ONNX cannot unfold an axis of unknown length.
        return F.conv1d(audio[:, None], bank.weight[:, None], bank.bias, stride).transpose(1, 2)
    steps: Tensor = bank(audio.unfold(1, bank.in_features, stride).contiguous())
    return steps


def _responses(bank: nn.Linear) -> Tensor:
    """Return a bank's (filters, bins) magnitude responses, from 0 Hz to half the sample rate."""
    return torch.fft.rfft(bank.weight.detach().float(), max(RESPONSE_SIZE, bank.in_features)).abs()


def _frames(maps: Tensor, columns: int, step: int) -> Tensor:
    """Gather `columns` every `step` from (batch, channels, rows, columns), giving (batch, frames, features)."""
    by_column = maps.flatten(1, 2).transpose(1, 2).contiguous()
    return torch.cat([by_column[:, first : first + 1 - columns or None : step] for first in range(columns)], -1)
