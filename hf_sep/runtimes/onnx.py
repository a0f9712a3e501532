"""Runs an exported model with ONNX Runtime. This module never imports torch."""

import os
import threading
from pathlib import Path
from typing import Self

import numpy as np
import onnxruntime

from hf_sep.audio import Audio
from hf_sep.audio.band_masking import BandMasking
from hf_sep.audio.stft import Framing
from hf_sep.errors import ModelError, cause
from hf_sep.parallel import usable_cores
from hf_sep.registry.folder import is_small
from hf_sep.runtimes.base import AnySpec, Runtime
from hf_sep.runtimes.onnx_file import OnnxFile, Precision, read_onnx_file, warn_unused
from hf_sep.runtimes.providers import ACCELERATORS, CPU, Provider

# Each window that runs at once needs its own memory: tens of megabytes in a small model, and up to gigabytes otherwise.
MOST_WINDOWS_OF_SMALL_MODEL, MOST_WINDOWS_OF_LARGE_MODEL = 16, 4
FEATURES = "features"  # This is the input of a graph that a `BandMasking` surrounds.


class OnnxRuntime(Runtime[AnySpec]):
    """Runs a model's ONNX graphs.

    ONNX has no complex numbers, so the transforms are done here in numpy. An input called `spectrum` is given the
    window's STFT, and an output whose name ends in `_spectra` is turned back into audio.

    Attributes:
        precision: That of the graphs that are running. A CPU takes int8 if the file has it, unless HF_SEP_INT8 is 0.
    """

    def __init__(self, file: OnnxFile, spec: AnySpec, threads: int | None, provider: Provider = CPU) -> None:
        threads = threads or usable_cores()
        self.spec, self._file = spec, file
        self.concurrent_windows = _concurrent_windows(threads, is_small(file.path.parent), provider)
        in_int8 = provider == CPU and "int8" in file.places and os.environ.get("HF_SEP_INT8") != "0"
        self.precision: Precision = "int8" if in_int8 else "float32"
        self._stems = len(spec.stems) - 1 if hasattr(spec, "stems") else None  # The last one is the remainder.
        # Each window brings its own thread, and all of them share the threads that are left.
        shared = max(1, threads - self.concurrent_windows + 1)
        self._sessions = [
            open_session(file.graph(self.precision, index), shared, provider)
            for index in range(len(file.places[self.precision]))[: self._stems]
        ]
        self._masking = file.masking if in_int8 else None
        self._slots = threading.Semaphore(self.concurrent_windows)  # Songs that run at once share the same threads.

    @classmethod
    def from_folder(cls, folder: Path, spec: AnySpec, threads: int | None) -> Self | None:
        """Open the folder's ONNX file on the CPU. Return None if there is none, or if it cannot be used."""
        file = read_onnx_file(folder)
        return cls.on_cpu(file, spec, threads) if file else None

    @classmethod
    def on_cpu(cls, file: OnnxFile, spec: AnySpec, threads: int | None) -> Self | None:
        """Open a checked file on the CPU. Warn and return None if ONNX Runtime refuses it."""
        try:
            return cls(file, spec, threads)
        except ModelError as error:
            warn_unused(file.path, f"cannot be read ({error})")
            return None

    def run(self, window: Audio) -> list[Audio]:
        with self._slots:
            try:
                return run_graphs(self._sessions, window, self._file.framing, self._masking, self._stems)
            except Exception as error:  # ONNX Runtime's errors, such as running out of memory, have no common class.
                raise ModelError(f"{self._file.path}: failed to run ({cause(error)[:200]})") from error


def run_graphs(
    sessions: list[onnxruntime.InferenceSession],
    window: Audio,
    framing: Framing | None,
    masking: BandMasking | None = None,
    stems: int | None = None,
) -> list[Audio]:
    """Return the graphs' outputs for (channels, samples) audio. The spectra of the first `stems` become audio."""
    if framing and masking:
        return [masking.separate(window, framing, lambda features: sessions[0].run(None, {FEATURES: features}))]
    inputs = graph_inputs(window[None], [each.name for each in sessions[0].get_inputs()], framing)
    results = [_graph_outputs(session, inputs, framing, window.shape[-1], stems) for session in sessions]
    return results[0] if len(results) == 1 else [np.concatenate(parts) for parts in zip(*results, strict=True)]


def graph_inputs(audio: Audio, names: list[str], framing: Framing | None) -> dict[str, Audio]:
    """Return a graph's inputs of these names, for (batch, channels, samples) audio."""
    if framing is None:
        return dict.fromkeys(names, audio)
    return {name: framing.spectrum(audio) if name == "spectrum" else framing.filled(audio) for name in names}


def _graph_outputs(
    session: onnxruntime.InferenceSession,
    inputs: dict[str, Audio],
    framing: Framing | None,
    samples: int,
    stems: int | None,
) -> list[Audio]:
    names = [each.name for each in session.get_outputs()]
    outputs = {name: output[0][:stems] for name, output in zip(names, session.run(None, inputs), strict=True)}
    if framing:
        outputs |= {name: framing.audio(outputs[name], samples) for name in names if name.endswith("_spectra")}
    if "stem_audio" in outputs:  # A hybrid network finds one share of each stem in the waveform.
        outputs["stem_spectra"] += outputs.pop("stem_audio")[..., :samples]
    return list(outputs.values())


def open_session(graph: bytes, threads: int, provider: Provider = CPU) -> onnxruntime.InferenceSession:
    """Prepare an ONNX graph to run on `threads` CPU threads, or with another execution provider."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    options.enable_mem_pattern = False  # It reserves one more block for each length of window, and saves no time.
    # Idle threads would otherwise spin while the transforms and the codecs need the cores.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    providers = [(provider.name, dict(provider.options))]
    try:
        session = onnxruntime.InferenceSession(graph, options, providers=providers, enable_fallback=False)
    except Exception as error:  # ONNX Runtime's errors have no common class.
        raise ModelError(cause(error)[:200]) from error
    if provider.name not in session.get_providers():  # If its libraries are missing, ONNX Runtime takes the CPU.
        raise ModelError(f"ONNX Runtime could not start its {provider.name}")
    session._model_bytes = None  # It keeps this copy of the weights only to change its provider, which we never do.
    return session


def _concurrent_windows(threads: int, small: bool, provider: Provider) -> int:
    """Return how many windows to run at once.

    The transforms and many of a graph's steps use one thread, so a window for each thread keeps them busiest.
    """
    if provider != CPU:  # A second window is transformed while the GPU works, but DirectML takes one call at a time.
        return 1 if provider.name == ACCELERATORS["directml"] else 2
    if small:
        return min(threads, MOST_WINDOWS_OF_SMALL_MODEL)
    return min(threads, max(2, threads // 4), MOST_WINDOWS_OF_LARGE_MODEL)
