"""The model class of BS-RoFormer."""

import itertools

from hf_sep.models.bs_roformer.configuration_bs_roformer import BsRoformerConfig
from hf_sep.models.roformer.modeling import RoformerModel


class BsRoformerModel(RoformerModel):
    """BS-RoFormer, of Lu, Wang, Kong and Hung (2023). Transformers run over time and over adjacent bands."""

    config: BsRoformerConfig

    def __init__(self, config: BsRoformerConfig) -> None:
        edges = itertools.accumulate(config.band_widths, initial=0)
        super().__init__(config, [slice(*pair) for pair in itertools.pairwise(edges)], norm_after_each=False)
