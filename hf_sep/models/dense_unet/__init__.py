"""The Dense-UNet."""

from hf_sep.models.magnitude import DENSE_UNET_PAPER

DESIGN = "A U-Net of dense blocks"
CITATION = DENSE_UNET_PAPER
