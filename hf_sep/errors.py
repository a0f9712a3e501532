"""The errors that the command line turns into one-line messages."""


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
