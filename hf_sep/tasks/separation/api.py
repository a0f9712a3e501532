"""The public calls that separate an array of audio."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.arrays import NAME, AudioArray
from hf_sep.registry.catalog import DEFAULT_SEPARATOR, SEPARATION
from hf_sep.registry.folder import ModelName
from hf_sep.tasks.base.api import Predictor, Progress
from hf_sep.tasks.separation.spec import SeparationSpec
from hf_sep.tasks.separation.stream import separate_blocks

if TYPE_CHECKING:
    from hf_sep.tasks.separation.modeling import SeparationModel


class Separator(Predictor[SeparationSpec]):
    """Loads a separation model once, and separates any number of songs.

    Args:
        model: A built-in name, a folder, a Hub id, or a torch model, which stays on the device that it is on.
        device: "auto", "cpu", "cuda", "cuda:1", "mps" and so on.
        threads: The number of CPU threads, or all by default. With torch, this sets it for the whole process.
        trust_remote_code: Allow a model to run the code in its folder.
        all_stems: If the model has drums, bass and so on, return each of them in place of one accompaniment.
        revision: The branch, tag or commit of a model on the Hub. OWNER/NAME@REVISION means the same.
        batch_size: The most windows that torch runs at once. By default, that is 8 on a GPU and 1 on a CPU.
    """

    task = SEPARATION

    def __init__(
        self,
        model: "ModelName | SeparationModel" = DEFAULT_SEPARATOR,
        *,
        device: str = "auto",
        threads: int | None = None,
        trust_remote_code: bool = False,
        all_stems: bool = False,
        revision: str | None = None,
        batch_size: int | None = None,
    ) -> None:
        self._all_stems = all_stems
        super().__init__(
            model,
            device=device,
            threads=threads,
            trust_remote_code=trust_remote_code,
            revision=revision,
            batch_size=batch_size,
        )

    def _read_spec(self, config: dict[str, Any], origin: object) -> SeparationSpec:
        return SeparationSpec.from_config(config, origin, self._all_stems)

    @property
    def stems(self) -> tuple[str, ...]:
        """The names of the stems that this separator returns, in order."""
        return self.loaded.runtime.spec.stems

    def __call__(self, audio: Any, sampling_rate: int, *, progress: Progress | None = None) -> dict[str, Audio]:
        """Separate one song.

        Args:
            audio: A numpy or torch array shaped (samples,), (channels, samples) or (samples, channels).
            sampling_rate: Its sample rate in Hz, which the stems keep.
            progress: It is called with the share that is done, rising to 1.0.

        Returns:
            Each stem by its name, as a float32 array in the shape of `audio`. The stems add up to `audio`.
        """
        array = AudioArray(audio, sampling_rate)
        total = array.audio.shape[1]
        stems, done = np.empty((len(self.stems), *array.audio.shape), np.float32), 0
        for block in separate_blocks(self.loaded.runtime, array.blocks(), array.rate, NAME):
            stems[..., done : done + block.shape[-1]] = block
            done += block.shape[-1]
            if progress:
                progress(done / total)
        return {name: array.restore_layout(stem) for name, stem in zip(self.stems, stems, strict=True)}


def separate(
    audio: Any,
    sampling_rate: int,
    *,
    model: "ModelName | SeparationModel" = DEFAULT_SEPARATOR,
    progress: Progress | None = None,
    trust_remote_code: bool = False,
    revision: str | None = None,
) -> dict[str, Audio]:
    """Separate one song. For several songs, a `Separator` loads the model only once.

    Args:
        audio: A numpy or torch array shaped (samples,), (channels, samples) or (samples, channels).
        sampling_rate: Its sample rate in Hz, which the stems keep.
        model: A built-in name, a folder, a Hub id or a torch model.
        progress: It is called with the share that is done, rising to 1.0.
        trust_remote_code: Allow a model to run the code in its folder.
        revision: The branch, tag or commit of a model on the Hub.

    Returns:
        Each stem by its name, as a float32 array in the shape of `audio`. The stems add up to `audio`.
    """
    separator = Separator(model, trust_remote_code=trust_remote_code, revision=revision)
    return separator(audio, sampling_rate, progress=progress)
