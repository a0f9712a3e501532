"""The errors that the command line turns into one-line messages."""

from collections.abc import Iterator
from contextlib import contextmanager

LEFT_OUT = {
    "accelerate",
    "datasets",
    "mir_eval",
    "onnx",
    "pydantic",
    "safetensors",
    "scipy",
    "torch",
    "transformers",
    "wheel",
}
HOW_TO_GET_ALL = (
    "in a clone of hf_sep, run `python scripts/quickstart.py --full`, or `pip install .` for an environment of your own"
)


class HfSepError(Exception):
    """Something that the user can put right. The message names the file and the cause."""


class AudioError(HfSepError):
    """Audio that cannot be read or used."""


class ModelError(HfSepError):
    """A model that cannot be found, loaded or run."""


class DataError(HfSepError):
    """A corpus that cannot be read or used."""


class TrainingError(HfSepError):
    """A recipe or a run that cannot go on."""


class OutputError(HfSepError):
    """A result that cannot be written."""


def cause(error: BaseException) -> str:
    """A library's exception as one short line."""
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return text.splitlines()[0].rstrip(".")


class NeedsFullInstallError(HfSepError, ImportError):
    """Something that the slim install cannot do."""


@contextmanager
def full_install_for(subject: object) -> Iterator[None]:
    """Turns a failed import of a package that was left out into advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in LEFT_OUT:
            raise
        raise NeedsFullInstallError(
            f"{subject}: needs {package}, which the slim install leaves out; {HOW_TO_GET_ALL}", name=package
        ) from None


class NotFetchedError(ModelError):
    """A checkpoint could not be downloaded from the Hub."""
