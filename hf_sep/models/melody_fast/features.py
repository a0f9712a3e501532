"""Computes the input features of `melody-fast`."""

import math

import numpy as np
import torch
from torch import Tensor

from hf_sep.audio.pitch import midi_to_hz
from hf_sep.models.melody_fast.configuration_melody_fast import MelodyFastConfig
from hf_sep.nn.harmonics import BandedMatrix

BINS = 384  # These reach 4.1 kHz. Up to there, the separator's masks have a value for every bin.
MAPS = 4
# The half-way multiples are silent for the true pitch, and loud for the octave above it.
MULTIPLES = (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9)
SHORTENING = 5  # The short window is the Hann window to this power plus one, which is 2.4 times narrower.
ENVELOPE_GROUP = 16


class HarmonicFeatures:
    """Reads the levels of the mixture and the voice, at two time resolutions, at each pitch's harmonics."""

    def __init__(self, config: MelodyFastConfig) -> None:
        steps = [round(12 * config.bins_per_semitone * math.log2(multiple)) for multiple in MULTIPLES]
        self._starts, self._pitches = [step - steps[0] for step in steps], config.pitch_count
        midi = config.lowest_midi + np.arange(steps[0], steps[-1] + self._pitches) / config.bins_per_semitone
        centres, position = midi_to_hz(midi) * config.fft_size / config.sampling_rate, np.arange(BINS)[:, None]
        triangles = np.maximum(0, 1 - abs(position - centres) / np.maximum(1, 0.02 * centres))
        self._to_pitch_scale = BandedMatrix(triangles / np.maximum(1, triangles.sum(axis=0)), blocks=6)
        # A product with a Hann window is a convolution with three bins, so no second transform is needed.
        hann = 0.5 * np.eye(BINS) - 0.25 * (np.eye(BINS, k=1) + np.eye(BINS, k=-1))
        self._shorten = BandedMatrix(np.linalg.matrix_power(hann, SHORTENING), blocks=6)

    def __call__(self, spectrum: Tensor, masks: Tensor) -> tuple[Tensor, Tensor]:
        """Compute features from a (batch, 2, frames, BINS, 2) mid and side spectrum and the voice's masks.

        Returns:
            The (batch, frames, pitches, MAPS * multiples) harmonics, and the levels of the mixture and the voice in
                coarse bands.
        """
        real, imaginary = spectrum.unbind(-1)
        power = real.square() + imaginary.square()
        gains = torch.cat([torch.ones_like(masks[:, :1]), masks[:, :1]], 1)
        short = self._shorten(real[:, :1] * gains).square() + self._shorten(imaginary[:, :1] * gains).square()
        long = torch.cat([torch.add(*each.split(1, 1)) for each in (power, power * masks.square())], 1)
        mean_power = long[:, :1].mean(3, keepdim=True).mean(2, keepdim=True) + 1e-24
        maps = torch.cat([long, short], 1) / mean_power
        levels = _level(self._to_pitch_scale(maps)).permute(0, 2, 3, 1)
        harmonics = torch.cat([levels[:, :, start : start + self._pitches] for start in self._starts], -1)
        coarse = maps[:, 2:].reshape(*short.shape[:3], -1, ENVELOPE_GROUP).mean(-1)
        return harmonics, _level(coarse).transpose(1, 2).flatten(2)


def _level(power: Tensor) -> Tensor:
    return torch.log(power + 1e-4) / 4 + 0.7
