"""`vocals-fast`: two real masks, on the mid and the side of the spectrum. docs/vocals-fast.md gives the reasons."""

import torch
import torch.nn.functional as F
from torch import Tensor

from hf_sep.models.modeling import SpectralSeparationModel
from hf_sep.models.vocals_fast.configuration_vocals_fast import VocalsFastConfig
from hf_sep.models.vocals_fast.features import (
    FEATURE_COUNT,
    MID_POWER,
    STEADINESS,
    mid_side,
    spectral_features,
)
from hf_sep.models.vocals_fast.loss import mask_loss
from hf_sep.models.vocals_fast.network import PITCH_HEADS, MaskNetwork, PitchNetwork
from hf_sep.nn.bands import Bands

PITCH_FEATURES = (MID_POWER, STEADINESS)
VOICED_SHARE = 0.02  # Of the mixture's mean power: a frame with less voice than this has no pitch to learn.


class VocalsFastModel(SpectralSeparationModel):
    config: VocalsFastConfig

    def __init__(self, config: VocalsFastConfig) -> None:
        super().__init__(config)
        self.bands = Bands(config.band_counts, config.band_widths)
        self.fine_bins = config.band_counts[0]
        self.pitch = PitchNetwork(config, len(PITCH_FEATURES))
        self.masks = MaskNetwork(config, FEATURE_COUNT + PITCH_HEADS)
        self.post_init()

    def estimate_spectra(self, spectrum: Tensor) -> Tensor:
        mixture = mid_side(spectrum)
        masks = self.voice_masks(mixture, mixture)
        return mid_side(self.bands.scale(mixture, masks / 2, self.config.fft_size // 2 + 1))[:, None]

    def voice_masks(self, kept: Tensor, fine: Tensor, stride: int = 1) -> Tensor:
        """(batch, 2, frames, bands) for `kept`: every `stride`-th frame of a mid and side spectrum.

        `fine` has all its frames, but need not go beyond the fine bins.
        """
        return self._predict(fine, self.bands.inner_product(kept, kept), stride)[0]

    def training_loss(self, mixture: Tensor, stems: Tensor) -> Tensor:
        mix, voice = (self.spectrum(mid_side(audio)) for audio in (mixture, stems[:, 0]))
        mix_power, voice_power = self.bands.inner_product(mix, mix), self.bands.inner_product(voice, voice)
        masks, pitch_logits = self._predict(mix, mix_power)
        cross = self.bands.inner_product(mix, voice)
        separation = mask_loss(masks, mix_power, voice_power, cross, self.bands.widths(masks.device))
        return separation + self.config.pitch_loss_weight * self._pitch_loss(pitch_logits, mix_power, voice_power)

    def _predict(self, spectrum: Tensor, power: Tensor, stride: int = 1) -> tuple[Tensor, Tensor]:
        features = spectral_features(spectrum, power, self.bands, self.config.fft_size, stride)
        pitch_logits = self.pitch(torch.cat([features[:, i : i + 1, :, : self.fine_bins] for i in PITCH_FEATURES], 1))
        combs = 3 * self.pitch.grid.combs(pitch_logits.softmax(-1)[..., :-1]).float()
        return self.masks(torch.cat([features, F.pad(combs, (0, self.bands.count - self.fine_bins))], 1)), pitch_logits

    def _pitch_loss(self, logits: Tensor, mix_power: Tensor, voice_power: Tensor) -> Tensor:
        """The target is computed from the clean voice, so any stems can be trained on, with no labels."""
        voice, grid = voice_power[:, 0, :, : self.fine_bins], self.pitch.grid
        voiced = voice.sum(-1) > VOICED_SHARE * mix_power[:, 0].sum(-1).mean(-1, keepdim=True)
        target = torch.where(voiced, grid.clean_pitch(voice), grid.pitches)
        return F.cross_entropy(logits[:, 0].flatten(0, 1), target.flatten())
