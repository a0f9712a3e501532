"""Runs an exported model with ONNX Runtime, between transforms in numpy. It never imports torch."""

import logging
import threading
from pathlib import Path

import onnxruntime

from hf_sep.audio import Audio
from hf_sep.audio.stft import istft, stft
from hf_sep.parallel import usable_cores
from hf_sep.registry.folder import ONNX_FILE, fingerprint, read_config
from hf_sep.specs import MelodySpec, SeparationSpec
from hf_sep.tasks.melody.decoding import FrameScores

FORMAT_VERSION = "1"
VERSION_KEY, FINGERPRINT_KEY = "hf_sep.format_version", "hf_sep.fingerprint"
SPECTRUM, AUDIO = "spectrum", "audio"  # The names that a graph's input can have.

logger = logging.getLogger(__name__)


class ExportedNetwork:
    def __init__(self, folder: Path, session: onnxruntime.InferenceSession, concurrent_windows: int) -> None:
        self.config, self.concurrent_windows = read_config(folder), concurrent_windows
        self._session, self._input = session, session.get_inputs()[0].name
        self._turns = threading.Semaphore(concurrent_windows)  # Several songs at once share the same threads.

    @classmethod
    def from_folder(cls, folder: Path, threads: int | None) -> "ExportedNetwork | None":
        """None unless the folder has an ONNX file that was made from the very weights and config beside it."""
        path = folder / ONNX_FILE
        if not path.is_file():
            return None
        expected = {VERSION_KEY: FORMAT_VERSION, FINGERPRINT_KEY: fingerprint(folder)}
        threads = threads or usable_cores()
        # The transforms and many of the graph's steps use one thread, so a second window keeps the others busy.
        concurrent_windows = min(2, threads)
        try:
            session = open_session(path.read_bytes(), threads - concurrent_windows + 1)
        except Exception:  # ONNX Runtime's errors have no common class.
            problem = "cannot be read"
        else:
            if expected.items() <= session.get_modelmeta().custom_metadata_map.items():
                return cls(folder, session, concurrent_windows)
            problem = "does not match the model's weights and config"
        logger.warning("%s %s, so it is not used; `hf-sep export` writes a new one", path, problem)
        return None

    def __call__(self, window: Audio) -> list[Audio]:
        """The graph's outputs, without their batch axis."""
        with self._turns:
            batch = window[None]
            if self._input == SPECTRUM:
                batch = stft(batch, self.config["fft_size"], self.config["hop_length"])
            return [output[0] for output in self._session.run(None, {self._input: batch})]


class OnnxBackend:
    def __init__(self, network: ExportedNetwork, spec: SeparationSpec) -> None:
        self._network, self.spec, self.concurrent_windows = network, spec, network.concurrent_windows

    def __call__(self, window: Audio) -> Audio:
        return istft(self._network(window)[0], self._network.config["hop_length"], window.shape[-1])


class OnnxMelodyBackend:
    def __init__(self, network: ExportedNetwork, spec: MelodySpec) -> None:
        self._network, self.spec, self.concurrent_windows = network, spec, network.concurrent_windows

    def __call__(self, window: Audio) -> FrameScores:
        return FrameScores(*self._network(window))


def open_session(graph: bytes, threads: int) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    options.enable_mem_pattern = False  # It sets one more block aside for each length of window, and saves no time.
    # Idle threads would otherwise spin while the transforms and the codecs need the cores.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
