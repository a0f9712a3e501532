"""An array in, its melody out."""

from typing import TYPE_CHECKING, Any

from hf_sep.audio.arrays import NAME, AudioArray
from hf_sep.registry.catalog import DEFAULT_MELODY_MODEL
from hf_sep.registry.folder import ModelName
from hf_sep.registry.locate import at_revision
from hf_sep.runtimes.base import MelodyBackend
from hf_sep.runtimes.choice import open_melody_backend
from hf_sep.tasks.base.api import LoadedModel, Progress
from hf_sep.tasks.melody.contour import Melody
from hf_sep.tasks.melody.stream import melody_of_blocks

if TYPE_CHECKING:
    from hf_sep.tasks.melody.modeling import MelodyModel


class MelodyExtractor(LoadedModel[MelodyBackend]):
    """A loaded melody model, ready for any number of songs. Its arguments are as in `Separator`."""

    def __init__(
        self,
        model: "ModelName | MelodyModel" = DEFAULT_MELODY_MODEL,
        *,
        device: str = "auto",
        threads: int | None = None,
        trust_remote_code: bool = False,
        revision: str | None = None,
    ) -> None:
        super().__init__(at_revision(model, revision), device, threads, trust_remote_code)

    def _open(self, *arguments: Any) -> MelodyBackend:
        return open_melody_backend(*arguments)

    def _wrap(self, model: Any, *more: Any) -> MelodyBackend:
        from hf_sep.runtimes.torch import TorchMelodyBackend

        return TorchMelodyBackend(model)

    def __call__(self, audio: Any, sampling_rate: int, *, progress: Progress | None = None) -> Melody:
        """
        Args:
            audio: (samples,), (channels, samples) or (samples, channels).
            sampling_rate: Its rate in Hz.
            progress: Called with the share that is done, rising to 1.0.
        """
        array, report, done = AudioArray(audio, sampling_rate), progress or (lambda share: None), 0

        def advance(samples: int) -> None:
            nonlocal done
            done += samples
            if done < array.audio.shape[1]:
                report(done / array.audio.shape[1])

        melody = melody_of_blocks(self._backend, array.blocks(), array.rate, NAME, advance)
        report(1.0)
        return melody


def extract_melody(
    audio: Any,
    sampling_rate: int,
    *,
    model: "ModelName | MelodyModel" = DEFAULT_MELODY_MODEL,
    progress: Progress | None = None,
    trust_remote_code: bool = False,
    revision: str | None = None,
) -> Melody:
    """The melody of one array; see `MelodyExtractor`, which also saves loading the model again for the next one."""
    extractor = MelodyExtractor(model, trust_remote_code=trust_remote_code, revision=revision)
    return extractor(audio, sampling_rate, progress=progress)
