"""The model class of the Dense-UNet with self-attention."""

import torch
from torch import Tensor

from hf_sep.models.magnitude.unet import UNetModel
from hf_sep.models.sa_dense_unet.configuration_sa_dense_unet import SaDenseUNetConfig
from hf_sep.nn.dense_unet import TimeAttention


class SaDenseUNetModel(UNetModel):
    """The Dense-UNet with self-attention over time, through which a passage can draw on its repetitions."""

    config: SaDenseUNetConfig

    def __init__(self, config: SaDenseUNetConfig) -> None:
        super().__init__(
            config,
            lambda bins: TimeAttention(config.channels, bins, config.key_channels, config.key_size, config.score_limit),
        )

    @torch.no_grad()
    def attention_maps(self, input_values: Tensor) -> dict[int, Tensor]:
        """Return the attention weights for (batch, 1, samples) audio at the model's rate.

        Returns:
            A (batch, segments, segments) map for each of the dense blocks 2 to 8, by the block's number. Row i says how
                much segment i draws on each segment. The segments span the input and some of its context.
        """
        blocks = [number for number, layer in enumerate(self.network.attention, 1) if isinstance(layer, TimeAttention)]
        maps = self(input_values, output_attentions=True, return_dict=True).attentions
        return {block: weights[:, 0] for block, weights in zip(blocks, maps, strict=True)}
