"""What the slim install leaves out, and the one line that says how to get it."""

from collections.abc import Iterator
from contextlib import contextmanager

from hf_sep.errors import HfSepError

LEFT_OUT = {"accelerate", "datasets", "mir_eval", "onnx", "pydantic", "safetensors", "scipy", "torch", "transformers"}
HOW_TO_GET_ALL = (
    "in a clone of hf_sep, run `python scripts/quickstart.py --full`, or `pip install .` for an environment of your own"
)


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
