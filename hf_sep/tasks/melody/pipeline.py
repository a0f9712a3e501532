"""The class behind `transformers.pipeline("melody-extraction")`."""

from typing import Any

from hf_sep.errors import AudioError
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

    def __call__(self, inputs: Any, *args: Any, **kwargs: Any) -> Any:
        """Process one song or several. The stems that the separation pipeline returns for a song count as one song."""
        return super().__call__(_vocals_of(inputs) if _are_stems(inputs) else inputs, *args, **kwargs)

    def preprocess(self, input_: Any, sampling_rate: int | None = None) -> dict[str, Any]:  # type: ignore[override]
        """Decode one song if need be, or take the vocals from its stems."""
        return super().preprocess(_vocals_of(input_) if _are_stems(input_) else input_, sampling_rate)

    def _forward(  # type: ignore[override]
        self, input_tensors: dict[str, Any], progress: Progress | None = None, windows_at_once: int | None = None
    ) -> dict[str, Any]:
        extractor = self._shared(MelodyExtractor(self.model, batch_size=windows_at_once))
        return {"melody": extractor(input_tensors["audio"], input_tensors["sampling_rate"], progress=progress)}

    def postprocess(self, model_outputs: dict[str, Any]) -> dict[str, Any]:  # type: ignore[override]
        """Return the melody as `Melody.to_dict` does."""
        return dict(model_outputs["melody"].to_dict())


def _are_stems(value: object) -> bool:
    """Return whether this is one song's stems, whose labels all differ. The vocals of several songs share a label."""
    if not isinstance(value, list) or len(value) < 2:
        return False
    is_separated = all(isinstance(stem, dict) and stem.keys() == {"label", "audio", "sampling_rate"} for stem in value)
    return is_separated and len({stem["label"] for stem in value}) == len(value)


def _vocals_of(stems: list[dict[str, Any]]) -> dict[str, Any]:
    by_label = {stem["label"]: stem for stem in stems}
    if "vocals" not in by_label:
        raise AudioError(f"stems {', '.join(map(str, by_label))}: none is called vocals; pass the one that is sung")
    return by_label["vocals"]
