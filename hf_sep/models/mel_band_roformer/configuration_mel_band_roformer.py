"""The settings of the mel-band RoFormer. The defaults are those of `mel-roformer`."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.roformer.configuration import RoformerConfig


@strict
class MelBandRoformerConfig(RoformerConfig):
    """The settings of `MelBandRoformerModel`. The defaults are those of `mel-roformer`.

    Args:
        num_bands: The number of mel filters. The bins under each filter make up one band.
    """

    model_type = "mel_band_roformer"

    hidden_size: int = 384
    depth: int = 6
    mask_layers: int = 2
    num_bands: int = 60
