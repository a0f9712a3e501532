"""The Dense-UNet without attention."""

from hf_sep.models.dense_unet.configuration_dense_unet import DenseUNetConfig
from hf_sep.models.magnitude.unet import UNetModel


class DenseUNetModel(UNetModel):
    config: DenseUNetConfig
