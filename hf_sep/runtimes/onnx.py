"""Runs an exported model with ONNX Runtime. This module never imports torch."""

import logging
import threading
from pathlib import Path
from typing import Any, Self

import onnxruntime

from hf_sep.audio import Audio
from hf_sep.audio.stft import istft, stft
from hf_sep.parallel import usable_cores
from hf_sep.registry.folder import ONNX_FILE, fingerprint, read_config
from hf_sep.runtimes.base import AnySpec, Runtime

FORMAT_VERSION = "1"

logger = logging.getLogger(__name__)


class OnnxRuntime(Runtime[AnySpec]):
    """Runs an ONNX graph on the CPU.

    ONNX has no complex numbers, so the transforms are done here in numpy. An input called `spectrum` is given the
    window's STFT, and an output whose name ends in `_spectra` is turned back into audio.
    """

    def __init__(
        self, session: onnxruntime.InferenceSession, config: dict[str, Any], spec: AnySpec, concurrent_windows: int
    ) -> None:
        self.spec, self.concurrent_windows = spec, concurrent_windows
        self._session, self._config = session, config
        self._input = session.get_inputs()[0].name
        self._outputs = [output.name for output in session.get_outputs()]
        self._slots = threading.Semaphore(concurrent_windows)  # Songs that run at once share the same threads.

    @classmethod
    def from_folder(cls, folder: Path, spec: AnySpec, threads: int | None) -> Self | None:
        """Open the folder's ONNX file. Return None if there is none, or if it was made from another model."""
        path = folder / ONNX_FILE
        if not path.is_file():
            return None
        expected = graph_metadata(folder)
        threads = threads or usable_cores()
        # The transforms and many of the graph's steps use one thread, so a second window keeps the others busy.
        concurrent_windows = min(2, threads)
        try:
            session = open_session(path.read_bytes(), threads - concurrent_windows + 1)
        except Exception:  # ONNX Runtime's errors have no common class.
            problem = "cannot be read"
        else:
            if expected.items() <= session.get_modelmeta().custom_metadata_map.items():
                return cls(session, read_config(folder), spec, concurrent_windows)
            problem = "does not match the model's weights and config"
        logger.warning("%s %s, so it is not used; `hf-sep export` writes a new one", path, problem)
        return None

    def run(self, window: Audio) -> list[Audio]:
        batch, config = window[None], self._config
        with self._slots:
            if self._input == "spectrum":
                batch = stft(batch, config["fft_size"], config["hop_length"])
            outputs = self._session.run(None, {self._input: batch})
        return [
            istft(output[0], config["hop_length"], window.shape[-1]) if name.endswith("_spectra") else output[0]
            for name, output in zip(self._outputs, outputs, strict=True)
        ]


def graph_metadata(folder: Path) -> dict[str, str]:
    """Return the metadata that ties an ONNX file to the weights and the config in `folder`."""
    return {"hf_sep.format_version": FORMAT_VERSION, "hf_sep.fingerprint": fingerprint(folder)}


def open_session(graph: bytes, threads: int) -> onnxruntime.InferenceSession:
    """Prepare the content of an ONNX file to run on `threads` CPU threads."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    options.enable_mem_pattern = False  # It reserves one more block for each length of window, and saves no time.
    # Idle threads would otherwise spin while the transforms and the codecs need the cores.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
