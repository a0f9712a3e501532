"""Answers requests on Inference Endpoints."""

import base64
import re
from collections.abc import Mapping
from typing import Any

from hf_sep.audio.decode import read_audio
from hf_sep.errors import AudioError
from hf_sep.registry.folder import ModelName, read_config
from hf_sep.registry.locate import find_model
from hf_sep.tasks import task_of

NAME = "inputs"


class EndpointHandler:
    """Serves one model on an Inference Endpoint.

    A request is `{"inputs": ...}`, with an audio file as bytes or in base64. A separator answers with a list of
    `{"label", "blob", "content-type"}`, where each blob is a FLAC file in base64. A melody model answers as its
    pipeline does, with lists in place of arrays.

    Args:
        path: The model's folder, built-in name or Hub id. Deploying a repo runs its handler, so its code is trusted.

    Attributes:
        max_seconds: The longest song that is accepted. A subclass can change it.
        device: The device, as in `Separator`. A subclass can change it.
    """

    max_seconds: float = 600
    device: str = "auto"

    def __init__(self, path: ModelName = ".") -> None:
        folder = find_model(path)
        task = task_of(read_config(folder))
        self._serializer = task.serializer(task.predictor(folder, device=self.device, trust_remote_code=True))

    def __call__(self, data: Mapping[str, Any]) -> Any:
        """Answer one request. Audio that is missing, damaged or too long raises an `HfSepError`."""
        return self._serializer.response(*read_audio(_file_in(data), NAME, max_seconds=self.max_seconds))


def _file_in(data: Mapping[str, Any]) -> bytes:
    """Return a request's audio file. Text is always taken as base64, and never as a path or a URL."""
    inputs = data.get(NAME) if isinstance(data, Mapping) else None
    if isinstance(inputs, bytes | bytearray):
        return bytes(inputs)
    try:
        return base64.b64decode(re.sub(r"^data:[^,]*;base64,|\s", "", inputs), validate=True)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise AudioError(f"{NAME}: must be an audio file, as bytes or in base64") from None
