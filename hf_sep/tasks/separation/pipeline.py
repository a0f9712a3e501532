"""The class behind `transformers.pipeline("audio-to-audio")`."""

from typing import Any

from hf_sep.tasks.base.api import Progress
from hf_sep.tasks.base.pipeline import SongPipeline
from hf_sep.tasks.separation.api import Separator
from hf_sep.tasks.separation.modeling import SeparationModel


class AudioToAudioPipeline(SongPipeline):
    """Separates a song into stems that add up to it, as `transformers.pipeline("audio-to-audio")`.

    It takes a path, a file's bytes, an array with `sampling_rate=`, or an audio cell of a dataset. For each song it
    returns a list with a `{"label", "audio", "sampling_rate"}` for each stem. From a file, `audio` is shaped (channels,
    samples), and from an array it has that array's shape. With `all_stems=True`, a model with more than two stems
    returns them all.
    """

    model: SeparationModel

    def _forward(  # type: ignore[override]
        self,
        input_tensors: dict[str, Any],
        progress: Progress | None = None,
        all_stems: bool = False,
        windows_at_once: int | None = None,
    ) -> dict[str, Any]:
        rate = input_tensors["sampling_rate"]
        separator = self._shared(Separator(self.model, all_stems=all_stems, batch_size=windows_at_once))
        return {"stems": separator(input_tensors["audio"], rate, progress=progress), "sampling_rate": rate}

    def postprocess(self, model_outputs: dict[str, Any]) -> list[dict[str, Any]]:  # type: ignore[override]
        """Return a `{"label", "audio", "sampling_rate"}` for each stem."""
        rate = model_outputs["sampling_rate"]
        return [{"label": name, "audio": stem, "sampling_rate": rate} for name, stem in model_outputs["stems"].items()]
