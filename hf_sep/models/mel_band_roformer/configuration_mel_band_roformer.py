"""The settings of the mel-band RoFormer. The defaults are those of `mel-roformer`."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.roformer.configuration import RoformerConfig


@strict
class MelBandRoformerConfig(RoformerConfig):
    """
    Args:
        num_bands: The filters of the mel bank whose bins make up the bands.
    """

    model_type = "mel_band_roformer"

    hidden_size: int = 384
    depth: int = 6
    mask_layers: int = 2
    num_bands: int = 60
