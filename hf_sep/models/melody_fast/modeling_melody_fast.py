"""The model class of `melody-fast`. docs/melody-fast.md gives the reasons for its design."""

import copy
import dataclasses
from typing import Self, cast

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.modeling.base import AudioModel
from hf_sep.modeling.origins import add_origins
from hf_sep.modeling.padding import Results
from hf_sep.models.melody_fast.configuration_melody_fast import MelodyFastConfig
from hf_sep.models.melody_fast.features import BINS, ENVELOPE_GROUP, MAPS, MULTIPLES, HarmonicFeatures
from hf_sep.models.vocals_fast.configuration_vocals_fast import VocalsFastConfig
from hf_sep.models.vocals_fast.features import mid_side
from hf_sep.models.vocals_fast.loss import band_sums, mask_loss
from hf_sep.models.vocals_fast.modeling_vocals_fast import VocalsFastModel
from hf_sep.nn.bands import Bands
from hf_sep.nn.layers import ConvToOneMap, ResidualLstm, conv_norm_relu
from hf_sep.nn.stft import stft
from hf_sep.tasks.melody.modeling import MelodyModel, MelodyOutput
from hf_sep.tasks.separation.modeling import SpectralSeparationConfig

CELL = (2, 3)  # A coarse cell spans this many frames and pitch bins.
# These are in cells. They reach a second each way, and past the octave, where a note's likeliest rival lies.
DILATIONS = ((1, 1), (2, 12), (6, 2), (12, 1))


class DilatedContext(nn.Module):
    """Looks further along time and pitch than the fine convolutions can afford to, with coarse dilated ones."""

    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.down = conv_norm_relu(channels, width, CELL, downsample=True)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.Conv2d(width, width, 3, padding=step, dilation=step, bias=False), nn.BatchNorm2d(width))
            for step in DILATIONS
        )
        self.up = nn.Conv2d(width, channels, 1)

    def forward(self, features: Tensor) -> Tensor:
        """Map (batch, channels, frames, pitches) to the same shape. The frames must fill whole cells."""
        hidden = self.down(features)
        for block in self.blocks:
            hidden = (hidden + block(hidden)).relu()
        return F.interpolate(self.up(hidden), scale_factor=CELL)


class MelodyFastModel(MelodyModel):
    """The default melody model: a small separator, followed by convolutions that are shared across pitch."""

    config: MelodyFastConfig
    separator: VocalsFastModel | None
    onnx_signature = MelodyModel.onnx_signature._replace(input="spectrum")

    def __init__(self, config: MelodyFastConfig) -> None:
        super().__init__(config)
        width, frame_width = config.width, config.lstm_size
        # A separator that comes later must take this same place, since a checkpoint's optimiser goes by the order.
        self.register_module(
            "separator", VocalsFastModel(VocalsFastConfig(**config.separator)) if config.separator else None
        )
        self.features = HarmonicFeatures(config)
        self.first = conv_norm_relu(MAPS * len(MULTIPLES), width, (1, 1))
        self.height = nn.Parameter(torch.zeros(width))
        self.blocks = nn.ModuleList(conv_norm_relu(width, width, (frames, bins)) for frames, bins in config.kernels)
        self.context = DilatedContext(width, config.context_width) if config.context_width else None
        self.pitch = ConvToOneMap(width)
        summary = 2 * width + 1 + 2 * BINS // ENVELOPE_GROUP
        self.frame = nn.Sequential(nn.Conv1d(summary, frame_width, 3, padding=1), nn.ReLU())
        self.over_time = ResidualLstm(frame_width, config.lstm_size)
        self.decisions = nn.Conv1d(frame_width, 2, 3, padding=1)
        self.post_init()
        self.train()

    def spectrum(self, audio: Tensor) -> Tensor:
        """Transform (batch, 2, samples) audio to a (batch, 2, frames, bins, 2) spectrum."""
        return stft(audio, self.config.fft_size, self.config.hop_length)

    def estimate(self, audio: Tensor) -> tuple[Tensor, ...]:
        """Return the pitch, voicing and onset logits for (batch, 2, samples) audio."""
        return self.estimate_from_spectrum(self.spectrum(audio))

    def estimate_from_spectrum(self, spectrum: Tensor) -> tuple[Tensor, ...]:
        """Return the pitch, voicing and onset logits for the output of `spectrum`."""
        return self._estimate(*self._separate_voice(spectrum))

    def onnx_forward(self, values: Tensor) -> tuple[Tensor, ...]:
        """Return the three logits for a spectrum. The STFT stays outside the graph."""
        return self.estimate_from_spectrum(values)

    @property
    def extra_training_inputs(self) -> tuple[str, ...]:
        """The clean `vocals`, if the separator goes on learning."""
        return ("vocals",) if self.config.separator_loss_weight else ()

    def forward(
        self,
        input_values: Tensor,
        labels: Tensor | None = None,
        onsets: Tensor | None = None,
        vocals: Tensor | None = None,
        *,
        attention_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
        output_attentions: bool | None = None,
        return_dict: bool | None = None,
    ) -> MelodyOutput:
        """Run the model as `MelodyModel.forward` does.

        `vocals` has the clean voices of `input_values`, in the same shape, for a separator that goes on learning.
        """
        wanted = self._wanted_states(output_hidden_states, output_attentions)
        output = self._padded_batch(input_values, labels, onsets, vocals, attention_mask, wanted)
        return cast(MelodyOutput, self._returned(output, return_dict))

    def _results(self, audio: Tensor, labels: Tensor | None, onsets: Tensor | None, vocals: Tensor | None) -> Results:
        if labels is None or vocals is None or not self.config.separator_loss_weight:
            return super()._results(audio, labels, onsets, vocals)
        mix, masks = self._separate_voice(self.spectrum(audio))
        results = self._scored(self._estimate(mix, masks), labels, onsets)
        sums = band_sums(Bands([BINS], [1]), [mix], [mid_side(self.spectrum(vocals)[:, :, :, :BINS])])
        return results | {"loss": results["loss"] + self.config.separator_loss_weight * mask_loss(masks, sums)}

    def _separate_voice(self, spectrum: Tensor) -> tuple[Tensor, Tensor]:
        """Return the mid and side of the lowest `BINS` bins, and the voice's masks for them."""
        if self.separator is None:
            mix = mid_side(spectrum[:, :, :, :BINS])
            return mix, torch.ones_like(mix[..., 0])
        parts, stride = self.separator.mid_side_parts(spectrum), self.config.separator_stride
        masks = self.separator.voice_masks(parts, stride)[..., :BINS]
        following = torch.cat([masks[:, :, 1:], masks[:, :, -1:]], 2)
        between = [masks + (following - masks) * (step / stride) for step in range(1, stride)]
        return parts[0][:, :, :, :BINS], torch.stack([masks, *between], 3).flatten(2, 3)[:, :, : spectrum.shape[2]]

    def _estimate(self, mix: Tensor, masks: Tensor) -> tuple[Tensor, ...]:
        frames = mix.shape[2]
        if self.context is not None:  # The padding is done here, where the maps are still small.
            mix, masks = F.pad(mix, (0, 0, 0, 0, 0, frames % 2)), F.pad(masks, (0, 0, 0, frames % 2))
        with torch.autocast(masks.device.type, enabled=False):  # The short window's bins nearly cancel.
            harmonics, envelope = self.features(mix, masks)
        return tuple(logits[:, :frames] for logits in self._logits(harmonics, envelope))

    def _logits(self, harmonics: Tensor, envelope: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        hidden = self.run_layer(self.first, harmonics.permute(0, 3, 1, 2))
        hidden = hidden + self._pitch_embedding(harmonics.shape[1]).to(hidden.dtype)
        for depth, block in enumerate(self.blocks):
            hidden = hidden + self.run_layer(block, hidden)
            if depth == 0 and self.context is not None:
                hidden = hidden + self.run_layer(self.context, hidden)
        pitch = self.pitch(hidden)[:, 0].float()

        probabilities = pitch.softmax(-1)
        # Pool over the likely pitches, and over all. `mean` would return its gradient in a layout that is slow.
        weights = torch.stack([probabilities, torch.full_like(probabilities, 1 / self.config.pitch_count)], 2)
        pooled = (weights @ hidden.permute(0, 2, 3, 1)).flatten(2)
        # Measure how much of the pitch stays from one frame to the next, which the pooled features cannot show.
        held = (
            (probabilities * torch.cat([probabilities[:, :1], probabilities[:, :-1]], 1) + 1e-8)
            .sqrt()
            .sum(-1, keepdim=True)
        )
        summary = torch.cat([pooled, held, envelope], -1)
        frames = self.frame(summary.transpose(1, 2)).transpose(1, 2)[:, None].contiguous()
        frames = self.run_layer(self.over_time, frames)[:, 0]
        voicing, onset = self.decisions(frames.transpose(1, 2)).unbind(1)
        return pitch, voicing, onset

    def init_from(self, part: str, trained: AudioModel) -> None:
        """Copy a trained `VocalsFastModel` into the part "separator", and its settings into the config."""
        if part != "separator":
            return super().init_from(part, trained)
        alike = ("sampling_rate", "fft_size", "hop_length")
        if not isinstance(trained, VocalsFastModel) or trained.fine_bins < BINS:
            raise ValueError(f"the separator must be a vocals_fast model with {BINS} or more single bins")
        if any(getattr(trained.config, key) != getattr(self.config, key) for key in alike):
            raise ValueError(f"the separator must have this model's {', '.join(alike)}")
        separator = mask_only_separator(trained, self.config.narrow_separator)
        inherited = {field.name for field in dataclasses.fields(SpectralSeparationConfig)} - set(alike)
        own = [field.name for field in dataclasses.fields(trained.config) if field.name not in inherited]
        self.config.separator = {key: getattr(separator.config, key) for key in own}
        self.separator = separator
        add_origins(self.config, vars(trained.config))
        self.train(self.training)

    def train(self, mode: bool = True) -> Self:
        """Set the mode as in torch. The separator stays frozen unless `separator_loss_weight` is above 0."""
        super().train(mode)
        if self.separator is not None and not self.config.separator_loss_weight:
            self.separator.requires_grad_(False).eval()
        return self

    def _pitch_embedding(self, frames: int) -> Tensor:
        """Return the embedding that tells the convolutions how high each candidate pitch is."""
        ramp = torch.linspace(-1, 1, self.config.pitch_count, device=self.height.device)
        if torch.jit.is_tracing():  # A convolution lets ONNX Runtime keep all the blocks in its fast layout.
            return F.conv2d(ramp.expand(1, 1, frames, -1), self.height[:, None, None, None])
        return (ramp[:, None] * self.height)[None, None].permute(0, 3, 1, 2)


def mask_only_separator(separator: VocalsFastModel, narrow: bool) -> VocalsFastModel:
    """Return a copy of a separator without its deep filter. If `narrow`, it keeps only its single bins."""
    config = copy.deepcopy(separator.config)
    config.neighbour_taps = False
    if narrow:
        config.band_counts, config.band_widths = config.band_counts[:1], config.band_widths[:1]
    cut, weights = VocalsFastModel(config), separator.state_dict()
    # Weights that depend on the frequency are stored from the bottom up.
    cut.load_state_dict({name: weights[name][tuple(map(slice, own.shape))] for name, own in cut.state_dict().items()})
    return cut
