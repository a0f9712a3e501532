"""Importing this module registers the architectures with the Auto classes, and the `audio-to-audio` pipeline."""

from transformers import AutoConfig, AutoFeatureExtractor, AutoModel
from transformers.pipelines import PIPELINE_REGISTRY

from hf_sep.catalog import ARCHITECTURES, DEFAULT_SEPARATOR
from hf_sep.model_folder import ModelName, find_model
from hf_sep.models.feature_extraction import SeparationFeatureExtractor
from hf_sep.models.loading import model_class
from hf_sep.pipelines.audio_to_audio import AudioToAudioPipeline

__all__ = ["pretrained"]


def pretrained(model: ModelName = DEFAULT_SEPARATOR) -> str:
    """The folder of a built-in model, to pass to `from_pretrained` or `pipeline`. Folders and Hub ids work too."""
    return str(find_model(model))


def _register() -> None:
    for architecture in ARCHITECTURES:
        model = model_class(architecture.model_type)
        AutoConfig.register(architecture.model_type, model.config_class)
        AutoModel.register(model.config_class, model)
        AutoFeatureExtractor.register(model.config_class, SeparationFeatureExtractor)
    PIPELINE_REGISTRY.register_pipeline(
        "audio-to-audio",
        AudioToAudioPipeline,
        pt_model=AutoModel,
        default={"model": (pretrained(), "main")},
        type="audio",
    )
    # With this mark, saving a pipeline copies our source into the folder, which then loads only as remote code.
    delattr(AudioToAudioPipeline, "_registered_impl")


_register()
