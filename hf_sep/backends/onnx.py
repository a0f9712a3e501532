"""Runs an exported model with ONNX Runtime, between transforms in numpy. It never imports torch."""

import logging
import os
from pathlib import Path

import onnxruntime

from hf_sep.audio import Audio
from hf_sep.audio.stft import istft, stft
from hf_sep.model_folder import CONFIG_FILE, ONNX_FILE, ModelSpec, fingerprint, read_config

FORMAT_VERSION = "1"
VERSION_KEY, FINGERPRINT_KEY = "hf_sep.format_version", "hf_sep.fingerprint"
INPUT_NAME, OUTPUT_NAME = "spectrum", "stem_spectra"

logger = logging.getLogger(__name__)


class OnnxBackend:
    def __init__(self, folder: Path, session: onnxruntime.InferenceSession, concurrent_windows: int) -> None:
        config = read_config(folder)
        self.spec = ModelSpec.from_config(config, folder / CONFIG_FILE)
        self._fft_size, self._hop = config["fft_size"], config["hop_length"]
        self._session, self.concurrent_windows = session, concurrent_windows

    @classmethod
    def from_folder(cls, folder: Path, threads: int | None) -> "OnnxBackend | None":
        """None unless the folder has an ONNX file that was made from the very weights and config beside it."""
        path = folder / ONNX_FILE
        if not path.is_file():
            return None
        expected = {VERSION_KEY: FORMAT_VERSION, FINGERPRINT_KEY: fingerprint(folder)}
        threads = threads or _usable_cores()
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

    def __call__(self, window: Audio) -> Audio:
        spectrum = stft(window[None], self._fft_size, self._hop)
        (spectra,) = self._session.run([OUTPUT_NAME], {INPUT_NAME: spectrum})
        return istft(spectra[0], self._hop, window.shape[-1])


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_session(graph: bytes, threads: int) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    # Idle threads would otherwise spin while the transforms and the codecs need the cores.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
