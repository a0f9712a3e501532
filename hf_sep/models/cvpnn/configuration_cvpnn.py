"""The settings of CVPNN. The defaults are the paper's."""

from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.framewise import FramewiseConfig


@strict
class CvpnnConfig(FramewiseConfig):
    """The settings of `CvpnnModel`. The defaults are the paper's.

    Args:
        colour_knee: The value at which red is full and green begins. The paper calls it n.
    """

    model_type = "cvpnn"

    colour_knee: float = 0.0938

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        if not 0 < self.colour_knee < 0.5:
            raise ValueError("colour_knee must lie between 0 and 0.5")
