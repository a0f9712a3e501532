"""The public calls that find the melody of an array of audio."""

from typing import TYPE_CHECKING, Any

from hf_sep.audio.arrays import NAME, AudioArray
from hf_sep.registry.catalog import DEFAULT_MELODY_MODEL, MELODY
from hf_sep.registry.folder import ModelName
from hf_sep.tasks.base.api import Predictor, Progress
from hf_sep.tasks.melody.contour import Melody
from hf_sep.tasks.melody.spec import MelodySpec
from hf_sep.tasks.melody.stream import melody_of_blocks

if TYPE_CHECKING:
    from hf_sep.tasks.melody.modeling import MelodyModel


class MelodyExtractor(Predictor[MelodySpec]):
    """Loads a melody model once, and finds the melodies of any number of songs.

    Args:
        model: A built-in name, a folder, a Hub id, or a torch model, which stays on the device that it is on.
        device: "auto", "cpu", "cuda", "cuda:1", "mps" and so on.
        threads: The number of CPU threads, or all by default. With torch, this sets it for the whole process.
        trust_remote_code: Allow a model to run the code in its folder.
        revision: The branch, tag or commit of a model on the Hub. OWNER/NAME@REVISION means the same.
        batch_size: The most windows that torch runs at once. By default, that is 8 on a GPU and 1 on a CPU.
    """

    task = MELODY

    def __init__(
        self,
        model: "ModelName | MelodyModel" = DEFAULT_MELODY_MODEL,
        *,
        device: str = "auto",
        threads: int | None = None,
        trust_remote_code: bool = False,
        revision: str | None = None,
        batch_size: int | None = None,
    ) -> None:
        super().__init__(
            model,
            device=device,
            threads=threads,
            trust_remote_code=trust_remote_code,
            revision=revision,
            batch_size=batch_size,
        )

    def _read_spec(self, config: dict[str, Any], origin: object) -> MelodySpec:
        return MelodySpec.from_config(config, origin)

    def __call__(self, audio: Any, sampling_rate: int, *, progress: Progress | None = None) -> Melody:
        """Find the pitch curve and the notes of one song.

        Args:
            audio: A numpy or torch array shaped (samples,), (channels, samples) or (samples, channels).
            sampling_rate: Its sample rate, in Hz.
            progress: It is called with the share that is done, rising to 1.0.
        """
        array, report, done = AudioArray(audio, sampling_rate), progress or (lambda share: None), 0

        def advance(samples: int) -> None:
            nonlocal done
            done += samples
            if done < array.audio.shape[1]:
                report(done / array.audio.shape[1])

        melody = melody_of_blocks(self.loaded.runtime, array.blocks(), array.rate, NAME, advance)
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
    """Find the pitch curve and the notes of one song. For several songs, a `MelodyExtractor` loads the model only once.

    Args:
        audio: A numpy or torch array shaped (samples,), (channels, samples) or (samples, channels).
        sampling_rate: Its sample rate, in Hz.
        model: A built-in name, a folder, a Hub id or a torch model.
        progress: It is called with the share that is done, rising to 1.0.
        trust_remote_code: Allow a model to run the code in its folder.
        revision: The branch, tag or commit of a model on the Hub.
    """
    extractor = MelodyExtractor(model, trust_remote_code=trust_remote_code, revision=revision)
    return extractor(audio, sampling_rate, progress=progress)
