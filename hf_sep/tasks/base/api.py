"""What `Separator` and `MelodyExtractor` share: loading a model, and being sent to another process."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from hf_sep.errors import ModelError
from hf_sep.registry.folder import ModelName, fingerprint
from hf_sep.registry.locate import find_model

if TYPE_CHECKING:
    from hf_sep.modeling.base import AudioModel

AnyBackend = TypeVar("AnyBackend")

Progress = Callable[[float], object]


class LoadedModel(Generic[AnyBackend]):
    """It pickles as the model's name and fingerprint, and loads again on the other side."""

    def __init__(
        self, model: "ModelName | AudioModel", device: str, threads: int | None, trust: bool, *more: Any
    ) -> None:
        name = os.fspath(model) if isinstance(model, os.PathLike) else model
        self._arguments: tuple[Any, ...] = (name, device, threads, trust, *more)
        self._fingerprint: str | None = None
        if isinstance(model, str | os.PathLike):
            folder = find_model(model)
            self._backend = self._open(folder, device, threads, trust, *more)
            self._fingerprint = fingerprint(folder)
        else:
            self._backend = self._wrap(model, *more)

    def _open(self, *arguments: Any) -> AnyBackend:
        raise NotImplementedError

    def _wrap(self, model: "AudioModel", *more: Any) -> AnyBackend:
        raise NotImplementedError

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments, self._fingerprint

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._arguments, self._fingerprint = state

    def __getattr__(self, name: str) -> Any:
        """Loads on first use: an error while a worker unpickles its task would hang the pool."""
        if name != "_backend":
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        fresh = object.__new__(type(self))
        LoadedModel.__init__(fresh, *self._arguments)
        if fresh._fingerprint != self._fingerprint:
            raise ModelError(f"{self._arguments[0]}: has changed since it was loaded")
        self._backend = fresh._backend
        return self._backend
