"""The Dense-UNet with self-attention over time, through which a passage can draw on its repetitions."""

import torch
from torch import Tensor

from hf_sep.models.magnitude.unet import UNetModel
from hf_sep.models.sa_dense_unet.configuration_sa_dense_unet import SaDenseUNetConfig
from hf_sep.nn.dense_unet import TimeAttention


class SaDenseUNetModel(UNetModel):
    config: SaDenseUNetConfig

    def __init__(self, config: SaDenseUNetConfig) -> None:
        super().__init__(
            config,
            lambda bins: TimeAttention(config.channels, bins, config.key_channels, config.key_size, config.score_limit),
        )

    @torch.no_grad()
    def attention_maps(self, input_values: Tensor) -> dict[int, Tensor]:
        """By the number of the dense block that it follows, 2 to 8: a (batch, segments, segments) map.

        Row i says how much segment i draws on each other one. Segments span the input and some of its context.
        """
        maps: list[Tensor] = []
        layers = {n: layer for n, layer in enumerate(self.network.attention, 1) if isinstance(layer, TimeAttention)}
        hooks = [layer.softmax.register_forward_hook(lambda *call: maps.append(call[2])) for layer in layers.values()]
        try:
            self(input_values)
        finally:
            for hook in hooks:
                hook.remove()
        return dict(zip(layers, maps, strict=True))
