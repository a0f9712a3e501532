"""The model class of HTDemucs, and its two branches."""

import itertools
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.models.htdemucs.configuration_htdemucs import HTDemucsConfig
from hf_sep.models.htdemucs.convolutions import STRIDE, DecoderLevel, EncoderLevel
from hf_sep.models.htdemucs.transformer import TransformerLayer, spectral_positions, waveform_positions
from hf_sep.nn.checkpointing import LayerRunner
from hf_sep.nn.stft import istft, stft
from hf_sep.tasks.separation.modeling import SeparationModel

LEVELS = 4
EMBEDDING_GAIN = 2.0


class HTDemucsModel(SeparationModel):
    """HTDemucs, of Rouard, Massa and Défossez (2023).

    One U-Net works on the spectrum and one on the waveform, and a transformer joins them at their coarsest level.
    """

    config: HTDemucsConfig

    def __init__(self, config: HTDemucsConfig) -> None:
        super().__init__(config)
        count = len(config.stems) if config.specialists else 1
        self.networks = nn.ModuleList(HybridNetwork(config) for _ in range(count))
        self.post_init()

    def estimate(self, mixture: Tensor) -> Tensor:
        """Separate (batch, channels, samples) audio into (batch, stems, channels, samples)."""
        return self.leading_stems(mixture, len(self.config.stems))

    def leading_stems(self, mixture: Tensor, count: int) -> Tensor:
        """Return the first `count` stems, without computing the last layer for the others."""
        if not self.config.specialists:
            stems: Tensor = self.networks[0](mixture, count)
            return stems
        return torch.stack([self.networks[index](mixture, index + 1)[:, index] for index in range(count)], 1)

    def training_loss(self, mixture: Tensor, stems: Tensor) -> Tensor:
        """Return the waveforms' L1 error. With a network for each stem, a sum of stems teaches none of them."""
        if self.config.specialists and stems.shape[1] < len(self.config.stems):
            return F.l1_loss(self.leading_stems(mixture, 1), stems[:, :1])
        return super().training_loss(mixture, stems)

    def _freeze_later_stems(self) -> None:
        self.networks[1:].requires_grad_(False)


class Branch(LayerRunner):
    """The spectral or the waveform branch: its encoder, its half of the transformer, and its decoder."""

    def __init__(self, config: HTDemucsConfig, spectral: bool) -> None:
        super().__init__()
        self.inputs = config.num_channels * (2 if spectral else 1)
        widths = [config.channels << level for level in range(LEVELS)]
        self.encoder = nn.ModuleList(
            EncoderLevel(*pair, spectral) for pair in itertools.pairwise([self.inputs, *widths])
        )
        self.decoder = nn.ModuleList(
            DecoderLevel(*pair, spectral, config.refined_decoder)
            for pair in itertools.pairwise([*reversed(widths), self.inputs * len(config.stems)])
        )
        width = config.transformer_size or widths[-1]
        self.widen = nn.Linear(widths[-1], width) if config.transformer_size else nn.Identity()
        self.narrow = nn.Linear(width, widths[-1]) if config.transformer_size else nn.Identity()
        self.norm = nn.LayerNorm(width)
        self.layers = nn.ModuleList(
            TransformerLayer(width, config.attention_heads, cross_attention=bool(index % 2))
            for index in range(config.transformer_layers)
        )
        rows = config.fft_size // 2 // STRIDE
        self.embedding = nn.Parameter(0.1 * torch.randn(rows, widths[0])) if spectral else None

    def encode(self, values: Tensor) -> tuple[Tensor, list[Tensor]]:
        """Return the transformer's input, and the feature map at each level, starting with the input."""
        maps = [values]
        for level in self.encoder:
            maps.append(self.run_layer(level, maps[-1]))
            if len(maps) == 2 and self.embedding is not None:
                maps[-1] = maps[-1] + (EMBEDDING_GAIN * self.embedding[:, None]).to(maps[-1].dtype)
        hidden = self.norm(self.widen(maps[-1]).float())
        size: Any = hidden.shape[1:]
        if self.embedding is None:
            return (hidden + waveform_positions(*size[1:], hidden.device)).flatten(1, 2), maps  # type: ignore[call-arg]
        return (hidden + spectral_positions(*size, hidden.device)).flatten(1, 2), maps  # type: ignore[call-arg]

    def decode(self, sequence: Tensor, maps: list[Tensor], stems: int) -> Tensor:
        """Return (batch, rows, steps, stems, input channels). It empties `maps`, to free their memory."""
        hidden = self.narrow(sequence).reshape(maps[-1].shape)
        *inner, last = self.decoder
        for level in inner:
            hidden = F.gelu(self.run_layer(level, hidden + maps.pop(), maps[-1].shape))
        output = self._checkpointed(last, hidden + maps.pop(), maps[-1].shape, stems * self.inputs)
        return output.float().unflatten(-1, (stems, self.inputs))


class HybridNetwork(LayerRunner):
    """One complete HTDemucs network. Its output is the sum of both branches' waveforms."""

    def __init__(self, config: HTDemucsConfig) -> None:
        super().__init__()
        self.fft_size, self.hop = config.fft_size, config.fft_size // 4
        self.spectral, self.waveform = Branch(config, spectral=True), Branch(config, spectral=False)

    def forward(self, mixture: Tensor, stems: int) -> Tensor:
        """Separate (batch, channels, samples) into the first `stems` of (batch, stems, channels, samples)."""
        samples = mixture.shape[-1]
        mixture = F.pad(mixture, (0, max(0, self.fft_size - samples)))
        branches = self.spectral, self.waveform
        inputs = [self._spectrum(mixture), mixture.transpose(1, 2)[:, None]]
        moments = [torch.std_mean(values, (1, 2, 3), keepdim=True) for values in inputs]
        encoded = [
            branch.encode((values - mean) / (spread + 1e-12))
            for branch, values, (spread, mean) in zip(branches, inputs, moments, strict=True)
        ]
        first, second = (sequence for sequence, _ in encoded)
        for spectral, waveform in zip(self.spectral.layers, self.waveform.layers, strict=True):
            first, second = self.run_layer(spectral, first, second), self.run_layer(waveform, second, first)
        spectra, waves = (
            branch.decode(sequence, maps, stems) * spread[..., None] + mean[..., None]
            for branch, sequence, (_, maps), (spread, mean) in zip(
                branches, (first, second), encoded, moments, strict=True
            )
        )
        return self._audio(spectra, samples) + waves[:, 0, :samples].permute(0, 2, 3, 1)

    def _spectrum(self, audio: Tensor) -> Tensor:
        """Return (batch, bins, frames, channels * 2). Each frame is centred on one hop, as a waveform step is."""
        margin = 3 * self.hop // 2
        padded = F.pad(audio, (margin, margin + -audio.shape[-1] % self.hop), mode="reflect")
        spectrum = stft(padded, self.fft_size, self.hop)[:, :, 2:-2, :-1] * self.fft_size**-0.5
        return spectrum.permute(0, 3, 2, 1, 4).flatten(3)

    def _audio(self, spectra: Tensor, samples: int) -> Tensor:
        by_stem = spectra.unflatten(-1, (-1, 2)).permute(0, 3, 4, 2, 1, 5) * self.fft_size**0.5
        margin = 3 * self.hop // 2
        return istft(F.pad(by_stem, (0, 0, 0, 1, 2, 2)), self.hop, margin + samples)[..., margin:]
