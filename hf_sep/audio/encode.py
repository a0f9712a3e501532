"""Writing WAV files with PyAV, block by block."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import av
import numpy as np
from numpy.typing import NDArray

# By bit depth: the codec, the format that it takes frames in, and that format's type. 32 is floating point.
_CODECS = {16: ("pcm_s16le", "s16", np.int16), 24: ("pcm_s24le", "s32", np.int32), 32: ("pcm_f32le", "flt", np.float32)}


class WavWriter:
    """The same samples give the same bytes. Past 4 GB the file becomes RF64."""

    def __init__(self, path: Path, rate: int, layout: av.AudioLayout, bit_depth: int) -> None:
        codec, self._format, self._type = _CODECS[bit_depth]
        self._rate, self._layout, self._bit_depth = rate, layout, bit_depth
        with ExitStack() as stack:
            options = {"rf64": "auto", "fflags": "+bitexact"}
            # With the prefix, FFmpeg takes no part of the name for a protocol.
            self._container = stack.enter_context(av.open(f"file:{path}", "w", format="wav", container_options=options))
            self._stream: Any = self._container.add_stream(codec, rate=rate, layout=layout, format=self._format)
            self._resources = stack.pop_all()

    def write(self, samples: NDArray[Any]) -> None:
        """(channels, samples), as `quantise_stems` gives them for this depth."""
        interleaved = np.stack(samples, axis=1, dtype=self._type, casting="unsafe").reshape(1, -1)  # type: ignore[call-overload]
        if self._bit_depth == 24:
            interleaved <<= 8
        frame = av.AudioFrame.from_ndarray(interleaved, format=self._format, layout=self._layout)
        frame.sample_rate = self._rate
        self._container.mux(self._stream.encode(frame))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        with self._resources:
            if kind is None:
                self._container.mux(self._stream.encode(None))
