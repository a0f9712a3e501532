"""The base class of the tasks' transformers pipelines."""

import os
import sys
from collections.abc import Mapping
from typing import Any

from transformers import Pipeline

from hf_sep.audio.arrays import MAX_SECONDS_IN_MEMORY, AudioArray
from hf_sep.audio.decode import read_audio
from hf_sep.errors import AudioError


class SongPipeline(Pipeline):
    """A pipeline that takes whole songs in any form.

    A song is a path, a file's bytes, or an array with `sampling_rate=`. It can also be a dict as `datasets` has them:
    `{"array" or "raw", "sampling_rate"}`, or `{"bytes", "path"}`.
    """

    _load_processor: Any = False
    _load_image_processor: Any = False
    _load_video_processor: Any = False
    _load_feature_extractor: Any = True
    _load_tokenizer: Any = False

    def __call__(self, inputs: Any, *args: Any, **kwargs: Any) -> Any:
        """Process one song, or a list, a generator or a `datasets` column of songs."""
        # transformers would take a dataset's column for one song. This check avoids importing `datasets`.
        is_column = isinstance(inputs, getattr(sys.modules.get("datasets"), "Column", ()))
        if is_column:
            return list(super().__call__((cell for cell in inputs), *args, **kwargs))
        return super().__call__(inputs, *args, **kwargs)

    def _sanitize_parameters(self, **parameters: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
        def given(*names: str) -> dict[str, Any]:
            return {name: parameters[name] for name in names if name in parameters}

        return given("sampling_rate"), given("progress", "all_stems"), {}

    def get_iterator(self, inputs: Any, num_workers: int, batch_size: int, *parameters: Any) -> Any:
        """Iterate one song at a time. Songs differ in rate, channels and length, so they cannot be stacked."""
        return super().get_iterator(inputs, num_workers, 1, *parameters)

    def preprocess(self, input_: Any, sampling_rate: int | None = None) -> dict[str, Any]:  # type: ignore[override]
        """Decode one song if need be, and return its `audio` and its `sampling_rate`."""
        audio = input_
        if isinstance(input_, Mapping):
            sampling_rate = input_.get("sampling_rate", sampling_rate)
            audio = next(
                (input_[key] for key in ("array", "raw", "bytes", "path") if input_.get(key) is not None), None
            )
            if audio is None:
                raise AudioError(f"audio dict: needs array, raw, bytes or path, and has {', '.join(input_)}")
        if isinstance(audio, str | bytes | os.PathLike):
            audio, sampling_rate = read_audio(audio, max_seconds=MAX_SECONDS_IN_MEMORY)
        else:
            AudioArray(audio, sampling_rate).check_length()
        return {"audio": audio, "sampling_rate": sampling_rate}
