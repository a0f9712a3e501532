"""The base class of `Separator` and `MelodyExtractor`."""

import functools
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic

from hf_sep.errors import ModelError
from hf_sep.registry.folder import CONFIG_FILE, ModelName, fingerprint, read_config
from hf_sep.registry.locate import at_revision, find_model
from hf_sep.runtimes.base import AnySpec, Runtime
from hf_sep.runtimes.choice import open_runtime

if TYPE_CHECKING:
    from hf_sep.modeling.base import AudioModel

Progress = Callable[[float], object]


@dataclass(frozen=True)
class LoadedModel(Generic[AnySpec]):
    """A model that is ready to run. One that was given as a torch object has no `folder` and no `fingerprint`."""

    name: str
    runtime: Runtime[AnySpec]
    folder: Path | None = None
    fingerprint: str | None = None


class Predictor(ABC, Generic[AnySpec]):
    """Loads a model once, and applies it to any number of songs.

    A predictor that was made from a name or a folder pickles as that name and a hash of the weights. The copy loads
    the model when it is first used, because an error while a worker unpickles its job would hang the pool.
    """

    task: ClassVar[str]
    _batch_size: int | None = None  # A predictor that release 0.1 pickled has none of its own.

    def __init__(
        self,
        model: "ModelName | AudioModel",
        *,
        device: str = "auto",
        threads: int | None = None,
        trust_remote_code: bool = False,
        revision: str | None = None,
        batch_size: int | None = None,
    ) -> None:
        if batch_size is not None and batch_size < 1:
            raise ValueError(f"batch_size must be 1 or more, not {batch_size}")
        self._batch_size = batch_size
        model = at_revision(model, revision)
        self._model = model
        self._device, self._threads, self._trust_remote_code = device, threads, trust_remote_code
        self.loaded = self._load()
        self._fingerprint = self.loaded.fingerprint

    @abstractmethod
    def __call__(self, audio: Any, sampling_rate: int, *, progress: Progress | None = None) -> Any:
        """Return the task's result for one array of audio."""

    @functools.cached_property
    def loaded(self) -> LoadedModel[AnySpec]:
        """The running model, for the package's own use. Only an unpickled copy computes this property."""
        loaded = self._load()
        if loaded.fingerprint != self._fingerprint:
            raise ModelError(f"{loaded.name}: has changed since it was loaded")
        return loaded

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "loaded"}

    @abstractmethod
    def _read_spec(self, config: dict[str, Any], origin: object) -> AnySpec: ...

    def _load(self) -> LoadedModel[AnySpec]:
        model = self._model
        if isinstance(model, str | os.PathLike):
            folder = find_model(model)
            spec = self._read_spec(read_config(folder), folder / CONFIG_FILE)  # A bad config fails before slow imports.
            runtime = open_runtime(folder, spec, self._device, self._threads, self._trust_remote_code, self._batch_size)
            return LoadedModel(os.fspath(model), runtime, folder, fingerprint(folder))
        from hf_sep.runtimes.torch import TorchRuntime

        name = model.name_or_path or type(model).__name__
        return LoadedModel(name, TorchRuntime(model, self._read_spec(model.config.to_dict(), name), self._batch_size))
