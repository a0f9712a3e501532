"""The settings of the baselines. The defaults are the paper's DNN1."""

from typing import Any

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.framewise import FramewiseConfig


@strict
class DnnConfig(FramewiseConfig):
    """The settings of `DnnModel`. The defaults are the paper's DNN1.

    DNN2 has a `hidden_size` of 1536, and DNN3 also has three `input_frames`.

    Args:
        input_frames: How many frames, centred on the one to predict, make up the input.
    """

    model_type = "dnn"

    input_frames: int = 1

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        if self.input_frames < 1 or self.input_frames % 2 == 0:
            raise ValueError("input_frames must be odd")
