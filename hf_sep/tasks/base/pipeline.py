"""How our pipelines take their input."""

import os
import sys
from collections.abc import Mapping
from typing import Any

from transformers import Pipeline

from hf_sep.audio.decode import read_audio
from hf_sep.errors import AudioError


class SongPipeline(Pipeline):
    """Takes a path, a file's bytes, an array with `sampling_rate=`, or a dict as `datasets` has them:
    `{"array" or "raw", "sampling_rate"}` or `{"bytes", "path"}`.
    """

    _load_processor: Any = False
    _load_image_processor: Any = False
    _load_video_processor: Any = False
    _load_feature_extractor: Any = True
    _load_tokenizer: Any = False

    def __call__(self, inputs: Any, *args: Any, **kwargs: Any) -> Any:
        # transformers would take a dataset's column for one song. Looked up so, `datasets` need not be installed.
        is_column = isinstance(inputs, getattr(sys.modules.get("datasets"), "Column", ()))
        if is_column:
            return list(super().__call__((cell for cell in inputs), *args, **kwargs))
        return super().__call__(inputs, *args, **kwargs)

    def _sanitize_parameters(self, **parameters: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
        def given(*names: str) -> dict[str, Any]:
            return {name: parameters[name] for name in names if name in parameters}

        return given("sampling_rate"), given("progress", "all_stems"), {}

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
