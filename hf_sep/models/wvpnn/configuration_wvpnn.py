"""The settings of WVPNN. The defaults are the paper's."""

from huggingface_hub.dataclasses import strict

from hf_sep.models.magnitude.framewise import FramewiseConfig


@strict
class WvpnnConfig(FramewiseConfig):
    """The settings of `WvpnnModel`. The defaults are the paper's."""

    model_type = "wvpnn"
