"""The class behind `transformers.pipeline("melody-extraction")`."""

from typing import Any

from hf_sep.tasks.base.api import Progress
from hf_sep.tasks.base.pipeline import SongPipeline
from hf_sep.tasks.melody.api import MelodyExtractor
from hf_sep.tasks.melody.modeling import MelodyModel


class MelodyExtractionPipeline(SongPipeline):
    """Finds the sung melody of a song, as `transformers.pipeline("melody-extraction")`.

    It takes a path, a file's bytes, an array with `sampling_rate=`, or an audio cell of a dataset. For each song it
    returns a dict with the arrays `time`, `frequency` and `confidence`, and with `notes`, a list of `{"start", "end",
    "midi", "name", "cents"}`.
    """

    model: MelodyModel

    def _forward(self, input_tensors: dict[str, Any], progress: Progress | None = None) -> dict[str, Any]:  # type: ignore[override]
        extractor = MelodyExtractor(self.model)
        return {"melody": extractor(input_tensors["audio"], input_tensors["sampling_rate"], progress=progress)}

    def postprocess(self, model_outputs: dict[str, Any]) -> dict[str, Any]:  # type: ignore[override]
        """Return the melody as `Melody.to_dict` does."""
        return dict(model_outputs["melody"].to_dict())
