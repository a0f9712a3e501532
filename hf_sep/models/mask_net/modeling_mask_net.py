"""The model class of `mask-net`."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from hf_sep.models.magnitude.base import MagnitudeModel
from hf_sep.models.mask_net.configuration_mask_net import MaskNetConfig
from hf_sep.nn.masks import MaskReduction, raised


class MaskNetModel(MagnitudeModel):
    """The network of Cant, Langensiepen and Metcalf: dense layers from coarse magnitudes to a coarse mask."""

    config: MaskNetConfig

    def __init__(self, config: MaskNetConfig) -> None:
        super().__init__(config)
        block, cells = (config.block_frames, config.bins), (config.time_cells, config.bands)
        self.reduction = MaskReduction(block, cells, config.band_spacing, config.overlapping, config.sampling_rate)
        self.hidden = nn.Linear(config.time_cells * config.bands, config.hidden_size)
        self.output = nn.Linear(config.hidden_size, config.time_cells * config.bands)
        self.post_init()

    def masks(self, magnitude: Tensor) -> Tensor:
        """Map (batch, frames, bins) magnitudes to (batch, 2, frames, bins) masks that add up to one."""
        cells = raised(self.reduction.reduce(magnitude).float(), self.config.magnitude_exponent)
        logits = self.output(self.run_layer(self.hidden, cells.flatten(2) - 0.5).relu()).float()
        voice = self.reduction.expand(logits.sigmoid().reshape(cells.shape), magnitude.shape[1]).float()
        return torch.stack([voice, 1 - voice], 1)

    def magnitude_loss(self, magnitude: Tensor, targets: Tensor) -> Tensor:
        """Return the mean squared error of the masked magnitudes."""
        return F.mse_loss(self.masks(magnitude) * magnitude[:, None], targets)
