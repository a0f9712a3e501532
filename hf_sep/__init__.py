"""Singing-voice separation as Hugging Face models.

Names are imported on first use, so that separating on a CPU never pays for torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hf_sep.catalog import ARCHITECTURES

if TYPE_CHECKING:
    from hf_sep.auto import pretrained as pretrained
    from hf_sep.errors import HfSepError as HfSepError
    from hf_sep.inference.separator import Separator as Separator
    from hf_sep.inference.separator import separate as separate
    from hf_sep.models.feature_extraction import SeparationFeatureExtractor as SeparationFeatureExtractor
    from hf_sep.models.vocals_fast.configuration_vocals_fast import VocalsFastConfig as VocalsFastConfig
    from hf_sep.models.vocals_fast.modeling_vocals_fast import VocalsFastModel as VocalsFastModel

__version__ = "0.1.0"

_WITHOUT_TORCH = {
    "HfSepError": "hf_sep.errors",
    "Separator": "hf_sep.inference.separator",
    "separate": "hf_sep.inference.separator",
}
_WITH_TORCH = {
    "pretrained": "hf_sep.auto",
    "SeparationFeatureExtractor": "hf_sep.models.feature_extraction",
    **{name: module for architecture in ARCHITECTURES for name, module in architecture.exports.items()},
}
__all__ = [*_WITHOUT_TORCH, *_WITH_TORCH]


def __getattr__(name: str) -> Any:
    if name in _WITHOUT_TORCH:
        return getattr(importlib.import_module(_WITHOUT_TORCH[name]), name)
    if name in _WITH_TORCH:
        importlib.import_module("hf_sep.auto")
        return getattr(importlib.import_module(_WITH_TORCH[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
