"""Singing-voice separation and sung-melody extraction as Hugging Face models.

Names are imported on first use, so that separating on a CPU never pays for torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hf_sep.errors import full_install_for
from hf_sep.registry.catalog import ARCHITECTURES

if TYPE_CHECKING:
    from hf_sep.audio.decode import read_audio as read_audio
    from hf_sep.audio.example import example_stems as example_stems
    from hf_sep.auto import pretrained as pretrained
    from hf_sep.batch.dataset_map import map_dataset as map_dataset
    from hf_sep.demos.launch import launch_demo as launch_demo
    from hf_sep.errors import HfSepError as HfSepError
    from hf_sep.hub.endpoint import EndpointHandler as EndpointHandler
    from hf_sep.models.bs_roformer.configuration_bs_roformer import BsRoformerConfig as BsRoformerConfig
    from hf_sep.models.bs_roformer.modeling_bs_roformer import BsRoformerModel as BsRoformerModel
    from hf_sep.models.cvpnn.configuration_cvpnn import CvpnnConfig as CvpnnConfig
    from hf_sep.models.cvpnn.modeling_cvpnn import CvpnnModel as CvpnnModel
    from hf_sep.models.dense_unet.configuration_dense_unet import DenseUNetConfig as DenseUNetConfig
    from hf_sep.models.dense_unet.modeling_dense_unet import DenseUNetModel as DenseUNetModel
    from hf_sep.models.dnn.configuration_dnn import DnnConfig as DnnConfig
    from hf_sep.models.dnn.modeling_dnn import DnnModel as DnnModel
    from hf_sep.models.htdemucs.configuration_htdemucs import HTDemucsConfig as HTDemucsConfig
    from hf_sep.models.htdemucs.modeling_htdemucs import HTDemucsModel as HTDemucsModel
    from hf_sep.models.hybrid.configuration_hybrid import HybridConfig as HybridConfig
    from hf_sep.models.hybrid.modeling_hybrid import HybridModel as HybridModel
    from hf_sep.models.mask_net.configuration_mask_net import MaskNetConfig as MaskNetConfig
    from hf_sep.models.mask_net.modeling_mask_net import MaskNetModel as MaskNetModel
    from hf_sep.models.mel_band_roformer.configuration_mel_band_roformer import (
        MelBandRoformerConfig as MelBandRoformerConfig,
    )
    from hf_sep.models.mel_band_roformer.modeling_mel_band_roformer import MelBandRoformerModel as MelBandRoformerModel
    from hf_sep.models.melody_fast.configuration_melody_fast import MelodyFastConfig as MelodyFastConfig
    from hf_sep.models.melody_fast.modeling_melody_fast import MelodyFastModel as MelodyFastModel
    from hf_sep.models.multires_melody.configuration_multires_melody import MultiresMelodyConfig as MultiresMelodyConfig
    from hf_sep.models.multires_melody.modeling_multires_melody import MultiresMelodyModel as MultiresMelodyModel
    from hf_sep.models.multires_melody.plot import plot_filters as plot_filters
    from hf_sep.models.sa_dense_unet.configuration_sa_dense_unet import SaDenseUNetConfig as SaDenseUNetConfig
    from hf_sep.models.sa_dense_unet.modeling_sa_dense_unet import SaDenseUNetModel as SaDenseUNetModel
    from hf_sep.models.sa_dense_unet.plot import plot_attention as plot_attention
    from hf_sep.models.vocals_fast.configuration_vocals_fast import VocalsFastConfig as VocalsFastConfig
    from hf_sep.models.vocals_fast.modeling_vocals_fast import VocalsFastModel as VocalsFastModel
    from hf_sep.models.wvpnn.configuration_wvpnn import WvpnnConfig as WvpnnConfig
    from hf_sep.models.wvpnn.modeling_wvpnn import WvpnnModel as WvpnnModel
    from hf_sep.nn.masks import MaskReduction as MaskReduction
    from hf_sep.registry.catalog import built_in_models as built_in_models
    from hf_sep.tasks.melody.api import MelodyExtractor as MelodyExtractor
    from hf_sep.tasks.melody.api import extract_melody as extract_melody
    from hf_sep.tasks.melody.contour import Melody as Melody
    from hf_sep.tasks.melody.modeling import MelodyConfig as MelodyConfig
    from hf_sep.tasks.melody.modeling import MelodyFeatureExtractor as MelodyFeatureExtractor
    from hf_sep.tasks.melody.modeling import MelodyModel as MelodyModel
    from hf_sep.tasks.melody.notes import Note as Note
    from hf_sep.tasks.melody.pipeline import MelodyExtractionPipeline as MelodyExtractionPipeline
    from hf_sep.tasks.melody.plot import plot_melody as plot_melody
    from hf_sep.tasks.separation.api import Separator as Separator
    from hf_sep.tasks.separation.api import separate as separate
    from hf_sep.tasks.separation.metrics import sdr as sdr
    from hf_sep.tasks.separation.modeling import SeparationConfig as SeparationConfig
    from hf_sep.tasks.separation.modeling import SeparationFeatureExtractor as SeparationFeatureExtractor
    from hf_sep.tasks.separation.modeling import SeparationModel as SeparationModel
    from hf_sep.tasks.separation.modeling import SpectralSeparationConfig as SpectralSeparationConfig
    from hf_sep.tasks.separation.modeling import SpectralSeparationModel as SpectralSeparationModel
    from hf_sep.tasks.separation.pipeline import AudioToAudioPipeline as AudioToAudioPipeline

__version__ = "0.1.0"

_WITHOUT_TORCH = {
    "HfSepError": "hf_sep.errors",
    "Separator": "hf_sep.tasks.separation.api",
    "separate": "hf_sep.tasks.separation.api",
    "MelodyExtractor": "hf_sep.tasks.melody.api",
    "extract_melody": "hf_sep.tasks.melody.api",
    "EndpointHandler": "hf_sep.hub.endpoint",
    "built_in_models": "hf_sep.registry.catalog",
    "example_stems": "hf_sep.audio.example",
    "launch_demo": "hf_sep.demos.launch",
    "map_dataset": "hf_sep.batch.dataset_map",
    "read_audio": "hf_sep.audio.decode",
    "sdr": "hf_sep.tasks.separation.metrics",
    "Melody": "hf_sep.tasks.melody.contour",
    "Note": "hf_sep.tasks.melody.notes",
    "plot_attention": "hf_sep.models.sa_dense_unet.plot",
    "plot_filters": "hf_sep.models.multires_melody.plot",
    "plot_melody": "hf_sep.tasks.melody.plot",
}
_WITH_TORCH = {
    "pretrained": "hf_sep.auto",
    "SeparationConfig": "hf_sep.tasks.separation.modeling",
    "SpectralSeparationConfig": "hf_sep.tasks.separation.modeling",
    "SeparationModel": "hf_sep.tasks.separation.modeling",
    "SpectralSeparationModel": "hf_sep.tasks.separation.modeling",
    "SeparationFeatureExtractor": "hf_sep.tasks.separation.modeling",
    "MelodyConfig": "hf_sep.tasks.melody.modeling",
    "MelodyModel": "hf_sep.tasks.melody.modeling",
    "MelodyFeatureExtractor": "hf_sep.tasks.melody.modeling",
    "AudioToAudioPipeline": "hf_sep.tasks.separation.pipeline",
    "MelodyExtractionPipeline": "hf_sep.tasks.melody.pipeline",
    "MaskReduction": "hf_sep.nn.masks",
    **{name: module for architecture in ARCHITECTURES for name, module in architecture.exports.items()},
}
__all__ = [*_WITHOUT_TORCH, *_WITH_TORCH]


def __getattr__(name: str) -> Any:
    with full_install_for(f"hf_sep.{name}"):
        if name in _WITHOUT_TORCH:
            return getattr(importlib.import_module(_WITHOUT_TORCH[name]), name)
        if name in _WITH_TORCH:
            importlib.import_module("hf_sep.auto")
            return getattr(importlib.import_module(_WITH_TORCH[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
