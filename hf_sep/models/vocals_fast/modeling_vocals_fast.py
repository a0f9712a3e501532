"""The model class of `vocals-fast`. docs/vocals-fast.md gives the reasons for its design."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from hf_sep.audio.band_masking import FEATURE_COUNT, BandMasking
from hf_sep.modeling.base import AudioModel
from hf_sep.modeling.origins import add_origins
from hf_sep.models.vocals_fast.configuration_vocals_fast import VocalsFastConfig
from hf_sep.models.vocals_fast.deep_filter import COEFFICIENT_SCALE, deep_filter, deep_filter_head
from hf_sep.models.vocals_fast.features import (
    MID_POWER,
    STEADINESS,
    mid_side,
    spectral_features,
    subsample_frames,
)
from hf_sep.models.vocals_fast.growing import SAME_WHEN_GROWING, grow
from hf_sep.models.vocals_fast.loss import BandSums, band_sums, mask_loss, waveform_loss
from hf_sep.models.vocals_fast.network import PITCH_HEADS, MaskNetwork, PitchNetwork
from hf_sep.nn.bands import Bands
from hf_sep.nn.stft import istft
from hf_sep.tasks.separation.modeling import SpectralSeparationModel

PITCH_FEATURES = (MID_POWER, STEADINESS)
VOICED_SHARE = 0.02  # A frame is unvoiced if its voice has less than this share of the mixture's mean power.


class VocalsFastModel(SpectralSeparationModel):
    """The default separator. A pitch network guides a small U-Net, which masks the mid and the side of the spectrum."""

    config: VocalsFastConfig
    onnx_signature = SpectralSeparationModel.onnx_signature._replace(int8="convolutions")

    def __init__(self, config: VocalsFastConfig) -> None:
        super().__init__(config)
        self.bands = Bands(config.band_counts, config.band_widths)
        self.fine_bins = config.band_counts[0]
        self.pitch = PitchNetwork(config, len(PITCH_FEATURES))
        self.masks = MaskNetwork(config, FEATURE_COUNT + PITCH_HEADS)
        # This is the deep filter's head. Stored weights have it under this name.
        self.taps = deep_filter_head(config) if config.neighbour_taps else None
        self.post_init()

    def estimate_spectra(self, spectrum: Tensor) -> Tensor:
        """Map a (batch, 2, frames, bins, 2) spectrum to the vocals' (batch, 1, 2, frames, bins, 2)."""
        mix = self.mid_side_parts(spectrum)
        masks, coefficients, _ = self._predict(mix[0], self.bands.inner_product(mix, mix))
        return self._joined([mid_side(part)[:, None] for part in self._voice(mix, masks / 2, coefficients)])

    def mid_side_parts(self, spectrum: Tensor) -> list[Tensor]:
        """Split a stereo spectrum into a mid and side part for each width of band, the single bins first."""
        return [mid_side(part) for part in self.bands.split(spectrum)]

    def voice_masks(self, mix: list[Tensor], stride: int) -> Tensor:
        """Return the voice's (batch, 2, frames, bands) masks for every `stride`-th frame of `mid_side_parts`."""
        kept = [subsample_frames(stride, part) for part in mix]
        return self._predict(mix[0], self.bands.inner_product(kept, kept), stride)[0]

    def training_loss(self, mixture: Tensor, stems: Tensor) -> Tensor:
        """Return the separation loss plus the pitch loss, for mixtures and their (batch, 2, 2, samples) stems."""
        mix_audio, voice_audio = mid_side(mixture), mid_side(stems[:, 0])  # This is cheaper than on spectra.
        mix, voice = (self.bands.split(self.spectrum(audio)) for audio in (mix_audio, voice_audio))
        sums = band_sums(self.bands, mix, voice)
        masks, coefficients, pitch_logits = self._predict(mix[0], sums.mix_power)
        separation = mask_loss(masks, sums)
        if share := self.config.waveform_loss_share:
            found = istft(
                self._joined(self._voice(mix, masks, coefficients)), self.config.hop_length, mixture.shape[-1]
            )
            separation = (1 - share) * separation + share * waveform_loss(found, voice_audio, mix_audio)
        return separation + self.config.pitch_loss_weight * self._pitch_loss(pitch_logits, sums)

    def init_from(self, part: str, trained: AudioModel) -> None:
        """Copy the part "pitch" or "masks" from a trained model of the same size.

        The part "smaller" is the whole of a model that is no larger than this one, which then grows from it.
        """
        add_origins(self.config, vars(trained.config))
        if part == "smaller":
            if not isinstance(trained, VocalsFastModel):
                raise ValueError("it must be a vocals_fast model")
            for key in SAME_WHEN_GROWING:
                if not np.array_equal(getattr(trained.config, key), getattr(self.config, key)):
                    raise ValueError(f"it must have this model's {key}")
            return grow(trained, self)
        if part not in ("pitch", "masks"):
            return super().init_from(part, trained)
        try:
            self.get_submodule(part).load_state_dict(trained.get_submodule(part).state_dict())
        except (AttributeError, RuntimeError) as error:
            raise ValueError("it must be a vocals_fast model of the same size") from error

    def _voice(self, mix: list[Tensor], masks: Tensor, coefficients: Tensor) -> list[Tensor]:
        fine, *coarse = self.bands.scale(mix, masks)
        if self.taps is not None:
            mid, side = fine.split(1, 1)
            fine = torch.cat([mid + deep_filter(mid, coefficients), side], 1)
        return [fine, *coarse]

    def _joined(self, parts: list[Tensor]) -> Tensor:
        return self.bands.join(parts, self.config.fft_size // 2 + 1)

    def _predict(self, fine: Tensor, power: Tensor, stride: int = 1) -> tuple[Tensor, Tensor, Tensor]:
        """Return the masks, any coefficients of the deep filter, and the pitch logits."""
        return self._run_networks(spectral_features(fine, power, self.bands, self.config.fft_size, stride))

    def _band_masking(self) -> tuple[BandMasking, Callable[[Tensor], Sequence[Tensor]], list[str]]:
        names = ["masks"] if self.taps is None else ["masks", "coefficients"]
        masking = BandMasking(self.config.band_counts, self.config.band_widths)
        return masking, lambda features: self._run_networks(features)[: len(names)], names

    def _run_networks(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        pitch_logits = self.pitch(torch.cat([features[:, i : i + 1, :, : self.fine_bins] for i in PITCH_FEATURES], 1))
        combs = 3 * self.pitch.grid.combs(pitch_logits.softmax(-1)[..., :-1]).float()
        outputs = self.masks(torch.cat([features, F.pad(combs, (0, self.bands.count - self.fine_bins))], 1), self.taps)
        masks, coefficients = outputs[:, :2].sigmoid(), outputs[:, 2:, :, : self.fine_bins]
        gate = 2 - 2 * masks[:, :1, :, : self.fine_bins] if self.config.gated_taps else 1
        return masks, coefficients * (COEFFICIENT_SCALE * gate), pitch_logits

    def _pitch_loss(self, logits: Tensor, sums: BandSums) -> Tensor:
        """Return the pitch's cross-entropy. Its target comes from the clean voice, so it needs no labels."""
        voice, grid = sums.voice_power[:, 0, :, : self.fine_bins], self.pitch.grid
        voiced = voice.sum(-1) > VOICED_SHARE * sums.mix_power[:, 0].sum(-1).mean(-1, keepdim=True)
        target = torch.where(voiced, grid.clean_pitch(voice), grid.pitches)
        return F.cross_entropy(logits[:, 0].flatten(0, 1), target.flatten())
