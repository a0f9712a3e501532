"""`transformers.pipeline("audio-to-audio")`."""

import os
from collections.abc import Mapping
from typing import Any

from transformers import Pipeline

from hf_sep.audio.decode import read_audio
from hf_sep.errors import AudioError
from hf_sep.inference.separator import Progress, Separator
from hf_sep.models.modeling import SeparationModel


class AudioToAudioPipeline(Pipeline):
    """Separates a song into stems that add up to it.

    It takes a path, a file's bytes, an array with `sampling_rate=`, or a dict as `datasets` has them:
    `{"array" or "raw", "sampling_rate"}` or `{"bytes", "path"}`. For each song it returns a list with one
    `{"label", "audio", "sampling_rate"}` a stem. From a file, `audio` is (channels, samples); from an array, its shape.
    """

    model: SeparationModel

    _load_processor: Any = False
    _load_image_processor: Any = False
    _load_video_processor: Any = False
    _load_feature_extractor: Any = True
    _load_tokenizer: Any = False

    def _sanitize_parameters(self, **parameters: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
        def given(name: str) -> dict[str, Any]:
            return {name: parameters[name]} if name in parameters else {}

        return given("sampling_rate"), given("progress"), {}

    def get_iterator(self, inputs: Any, num_workers: int, batch_size: int, *parameters: Any) -> Any:
        # Songs differ in rate, channels and length, so they cannot be stacked.
        return super().get_iterator(inputs, num_workers, 1, *parameters)

    def preprocess(self, input_: Any, sampling_rate: int | None = None) -> dict[str, Any]:  # type: ignore[override]
        audio = input_
        if isinstance(input_, Mapping):
            sampling_rate = input_.get("sampling_rate", sampling_rate)
            audio = next(
                (input_[key] for key in ("array", "raw", "bytes", "path") if input_.get(key) is not None), None
            )
            if audio is None:
                raise AudioError(f"audio dict: needs array, raw, bytes or path, and has {', '.join(input_)}")
        if isinstance(audio, str | bytes | os.PathLike):
            audio, sampling_rate = read_audio(audio)
        return {"audio": audio, "sampling_rate": sampling_rate}

    def _forward(self, input_tensors: dict[str, Any], progress: Progress | None = None) -> dict[str, Any]:  # type: ignore[override]
        rate = input_tensors["sampling_rate"]
        return {"stems": Separator(self.model)(input_tensors["audio"], rate, progress=progress), "sampling_rate": rate}

    def postprocess(self, model_outputs: dict[str, Any]) -> list[dict[str, Any]]:  # type: ignore[override]
        rate = model_outputs["sampling_rate"]
        return [{"label": name, "audio": stem, "sampling_rate": rate} for name, stem in model_outputs["stems"].items()]
