"""The model class of Mel-Band RoFormer."""

import numpy as np
from transformers.audio_utils import mel_filter_bank

from hf_sep.models.mel_band_roformer.configuration_mel_band_roformer import MelBandRoformerConfig
from hf_sep.models.roformer.modeling import RoformerModel


class MelBandRoformerModel(RoformerModel):
    """Mel-Band RoFormer, of Wang, Lu and Won (2023): a RoFormer whose mel bands overlap by half."""

    config: MelBandRoformerConfig

    def __init__(self, config: MelBandRoformerConfig) -> None:
        rate = config.sampling_rate
        inside = mel_filter_bank(config.fft_size // 2 + 1, config.num_bands, 0, rate / 2, rate, mel_scale="slaney") > 0
        inside[0, 0] = inside[-1, -1] = True  # The outermost filters fall to zero there.
        if not inside.any(axis=0).all():
            raise ValueError("num_bands is so large that a band has no bins")
        bands = [slice(int(bins[0]), int(bins[-1]) + 1) for bins in map(np.flatnonzero, inside.T)]
        super().__init__(config, bands, norm_after_each=True)
