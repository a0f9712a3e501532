"""`transformers.pipeline("melody-extraction")`."""

from typing import Any

from hf_sep.tasks.base.api import Progress
from hf_sep.tasks.base.pipeline import SongPipeline
from hf_sep.tasks.melody.api import MelodyExtractor
from hf_sep.tasks.melody.modeling import MelodyModel


class MelodyExtractionPipeline(SongPipeline):
    """Finds the sung melody of a song.

    For each song it returns the arrays `time`, `frequency` and `confidence`, and `notes`, a list of
    `{"start", "end", "midi", "name", "cents"}`: the columns of the files that `hf-sep melody` writes.
    """

    model: MelodyModel

    def _forward(self, input_tensors: dict[str, Any], progress: Progress | None = None) -> dict[str, Any]:  # type: ignore[override]
        extractor = MelodyExtractor(self.model)
        return {"melody": extractor(input_tensors["audio"], input_tensors["sampling_rate"], progress=progress)}

    def postprocess(self, model_outputs: dict[str, Any]) -> dict[str, Any]:  # type: ignore[override]
        return dict(model_outputs["melody"].to_dict())
