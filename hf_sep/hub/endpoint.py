"""Answers requests on Inference Endpoints."""

import base64
import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import soundfile

from hf_sep.audio import Audio
from hf_sep.audio.decode import read_audio
from hf_sep.audio.encode import quantise_stems
from hf_sep.errors import AudioError
from hf_sep.registry.catalog import MELODY
from hf_sep.registry.folder import ModelName, read_config
from hf_sep.registry.locate import find_model
from hf_sep.specs import task_of
from hf_sep.tasks.melody.api import MelodyExtractor
from hf_sep.tasks.separation.api import Separator

NAME = "inputs"


class EndpointHandler:
    """Takes `{"inputs": ...}`, an audio file as bytes or in base64, of up to `max_seconds`.

    A separator answers with a list of `{"label", "blob", "content-type"}`, each blob a FLAC file in base64. A melody
    model answers with what its pipeline does, in lists. Deploying a repo runs its handler, so its code is trusted.
    A subclass can set `max_seconds`, and `device`, which is as in `Separator`.
    """

    max_seconds: float = 600
    device: str = "auto"

    def __init__(self, path: ModelName = ".") -> None:
        kind = MelodyExtractor if task_of(read_config(find_model(path))) == MELODY else Separator
        self._model = kind(path, device=self.device, trust_remote_code=True)

    def __call__(self, data: Mapping[str, Any]) -> list[dict[str, str]] | dict[str, Any]:
        audio, rate = read_audio(_file_in(data), NAME, max_seconds=self.max_seconds)
        if isinstance(self._model, MelodyExtractor):
            columns = self._model(audio, rate).to_dict()
            return {name: values if name == "notes" else values.round(3).tolist() for name, values in columns.items()}
        stems = self._model(audio, rate)
        rounded = quantise_stems(np.stack(list(stems.values())), 16)
        return [
            {"label": label, "blob": _flac_in_base64(stem, rate), "content-type": "audio/flac"}
            for label, stem in zip(stems, rounded, strict=True)
        ]


def _file_in(data: Mapping[str, Any]) -> bytes:
    """Text is only ever base64: never a path, and never an address."""
    inputs = data.get(NAME) if isinstance(data, Mapping) else None
    if isinstance(inputs, bytes | bytearray):
        return bytes(inputs)
    try:
        return base64.b64decode(re.sub(r"^data:[^,]*;base64,|\s", "", inputs), validate=True)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise AudioError(f"{NAME}: must be an audio file, as bytes or in base64") from None


def _flac_in_base64(samples: Audio, rate: int) -> str:
    buffer = io.BytesIO()
    soundfile.write(buffer, samples.T.astype(np.int16), rate, format="FLAC")
    return base64.b64encode(buffer.getvalue()).decode()
