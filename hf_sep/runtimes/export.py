"""Exports a model to ONNX, and checks the graph against torch before it is written."""

import io
import shutil
import warnings
from pathlib import Path
from typing import Any

import onnx
import torch
from torch import Tensor, nn

from hf_sep.audio.arrays import energy
from hf_sep.errors import ModelError, OutputError, cause
from hf_sep.files import atomic_files
from hf_sep.modeling.base import AudioModel, OnnxSignature
from hf_sep.modeling.loading import folder_class, load_model
from hf_sep.registry.folder import ONNX_FILE, fingerprint, model_files
from hf_sep.runtimes.onnx import graph_metadata, open_session

OPSET = 17
REQUIRED_AGREEMENT_DB = 50


def export_onnx(folder: Path, output: Path, trust_remote_code: bool = False) -> Path:
    """Write a model's ONNX file and return its path. If `output` is another folder, the model is copied there too."""
    copied = [] if output.is_dir() and output.samefile(folder) else model_files(folder)
    if any((output / path.name).exists() for path in copied) and fingerprint(output) != fingerprint(folder):
        raise OutputError(f"{output}: holds another model; export into a new folder")
    graph = exported_graph(folder, trust_remote_code)
    with atomic_files(output / ONNX_FILE, *(output / path.name for path in copied)) as (graph_file, *copies):
        graph_file.write_bytes(graph)
        for path, copy in zip(copied, copies, strict=True):
            shutil.copyfile(path, copy)
    return output / ONNX_FILE


def exported_graph(folder: Path, trust_remote_code: bool) -> bytes:
    """Return the content of the ONNX file for the model in `folder`."""
    signature = folder_class(folder, trust_remote_code).onnx_signature
    if signature is None:
        raise ModelError(f"{folder}: cannot be exported, since its network works on waveforms or on complex numbers")
    network, metadata = _Network(load_model(folder, trust_remote_code), signature).eval(), graph_metadata(folder)
    try:
        graph = _trace(network, network.noise(40), metadata)
        # A trace can bake in the length that it saw, so the check uses others.
        agrees = _agrees(graph, network, [network.noise(frames) for frames in (1, 64, 101)])
    except Exception as error:  # A user's network can fail in the exporter or in the runtime in any way.
        raise ModelError(f"{folder}: the network cannot be exported ({cause(error)[:200]})") from error
    if not agrees:
        raise ModelError(f"{folder}: the exported network does not agree with torch, so it was not written")
    return graph


class _Network(nn.Module):
    """Wraps the part of a model that goes into the graph, since the exporter traces a module's `forward`."""

    def __init__(self, model: AudioModel, signature: OnnxSignature) -> None:
        super().__init__()
        self.model: Any = model
        self.signature = signature

    def forward(self, values: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.model.onnx_forward(values))

    def noise(self, frames: int) -> Tensor:
        """Return an input of white noise that is `frames` frames long, plus the model's context."""
        config = self.model.config
        samples = (frames - 1) * config.hop_length + 1 + 2 * round(config.context_seconds * config.sampling_rate)
        audio = torch.randn(1, config.num_channels, samples, generator=torch.Generator().manual_seed(frames))
        return self.model.spectrum(audio).contiguous() if self.signature.input == "spectrum" else audio


def _agrees(graph: bytes, network: _Network, inputs: list[Tensor]) -> bool:
    """Return whether the graph's outputs are within `REQUIRED_AGREEMENT_DB` of torch's on these inputs."""
    session = open_session(graph, threads=1)
    for values in inputs:
        with torch.inference_mode():
            outputs = network(values)
        for expected, found in zip(outputs, session.run(None, {network.signature.input: values.numpy()}), strict=True):
            floor = network.signature.noise_floor * energy(values.numpy())
            allowed = max(energy(expected.numpy()), floor) * 10 ** (-REQUIRED_AGREEMENT_DB / 10)
            if found.shape != expected.shape or not energy(expected.numpy() - found) <= allowed:  # NaN fails too.
                return False
    return True


def _trace(network: _Network, example: Tensor, metadata: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    axes = {name: {axis: "frames"} for name, axis in network.signature.time_axes.items()}
    axes[network.signature.input] = {2: "frames" if network.signature.input == "spectrum" else "samples"}
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")
        # The tracing exporter is used because it keeps an LSTM of any length as one node.
        torch.onnx.export(
            network,
            (example,),
            buffer,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=OPSET,
            input_names=[network.signature.input],
            output_names=list(network.signature.time_axes),
            dynamic_axes=axes,
        )
    graph = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(graph, metadata)
    return bytes(graph.SerializeToString())
