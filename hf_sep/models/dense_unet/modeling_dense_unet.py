"""The model class of the Dense-UNet."""

from hf_sep.models.dense_unet.configuration_dense_unet import DenseUNetConfig
from hf_sep.models.magnitude.unet import UNetModel


class DenseUNetModel(UNetModel):
    """A U-Net of densely connected blocks that masks a magnitude spectrogram. It has no attention."""

    config: DenseUNetConfig
