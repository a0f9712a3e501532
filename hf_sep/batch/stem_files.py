"""One audio file to its stem files, in flat memory."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from hf_sep.audio.decode import AudioReader
from hf_sep.audio.encode import WavWriter
from hf_sep.audio.quantise import quantise_stems
from hf_sep.backends import Backend
from hf_sep.files import replacing
from hf_sep.inference.stream import separate_blocks


def write_stems(
    backend: Backend, reader: AudioReader, outputs: Sequence[Path], advance: Callable[[int], object]
) -> None:
    """`outputs` has a path for each of the model's stems. `advance` is told how many more samples are done."""
    with replacing(*outputs) as partials, ExitStack() as stack:
        depth = reader.bit_depth
        writers = [stack.enter_context(WavWriter(path, reader.rate, reader.layout, depth)) for path in partials]
        for stems in separate_blocks(backend, reader, reader.rate, reader.name):
            for writer, stem in zip(writers, quantise_stems(stems, depth), strict=True):
                writer.write(stem)
            advance(stems.shape[-1])
