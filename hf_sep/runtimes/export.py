"""Exports a model to ONNX, and checks each graph before it is written."""

import hashlib
import io
import json
import logging
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
import torch
from torch import Tensor, nn

from hf_sep.audio import Audio
from hf_sep.audio.arrays import energy
from hf_sep.audio.band_masking import BandMasking
from hf_sep.audio.channels import with_channels
from hf_sep.errors import ModelError, OutputError, cause
from hf_sep.files import atomic_files
from hf_sep.modeling.base import AudioModel, OnnxSignature
from hf_sep.modeling.loading import folder_class, load_model
from hf_sep.registry.folder import ONNX_FILE, fingerprint, is_small, model_files
from hf_sep.runtimes.onnx import FEATURES, graph_inputs, open_session, run_graphs
from hf_sep.runtimes.onnx_file import CHECKSUM_DIGITS, CONTENTS, FORMAT_VERSION, Precision
from hf_sep.runtimes.providers import CPU
from hf_sep.runtimes.quantize import Inputs, example_music, quantize_convolutions, quantize_linear_layers

OPSET = 17
LARGEST_WEIGHTS_BYTES = 1_900_000_000  # An ONNX file cannot pass 2 GiB.
REQUIRED_AGREEMENT_DB = 50
REQUIRED_INT8_AGREEMENT_DB = 30  # Noise this far below a stem with an SDR of 10 dB lowers that by 0.04 dB.
# A graph is traced on the first of these numbers of frames. A trace can bake in that length, so the check uses others.
FRAMES_OF_SMALL_MODEL, FRAMES_OF_LARGE_MODEL = (40, 1, 64, 101), (12, 1, 19)

logger = logging.getLogger(__name__)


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
        raise ModelError(f"{folder}: cannot be exported, since its class has no onnx_signature")
    model = load_model(folder, trust_remote_code)
    if 4 * model.num_parameters() > LARGEST_WEIGHTS_BYTES:
        raise ModelError(f"{folder}: cannot be exported, since its weights would not fit into an ONNX file's 2 GB")
    networks = [_Network(model, function, signature).eval() for function in model.onnx_graphs()]
    frames = FRAMES_OF_SMALL_MODEL if is_small(folder) else FRAMES_OF_LARGE_MODEL
    try:
        versions = [_checked_graphs(network, *frames) for network in networks]
    except _DisagreementError:
        raise ModelError(f"{folder}: the exported network does not agree with torch, so it was not written") from None
    except Exception as error:  # A user's network can fail in the exporter or in the runtime in any way.
        raise ModelError(f"{folder}: the network cannot be exported ({cause(error)[:200]})") from error
    graphs = {key: [own[key] for own in versions] for key in versions[0] if all(key in own for own in versions)}
    core = networks[0].core()
    facts = {"fingerprint": fingerprint(folder), "framing": networks[0].framing, "masking": core and core.masking}
    return _packed(graphs, facts)


class _Network(nn.Module):
    """Wraps the part of a model that goes into a graph, since the exporter traces a module's `forward`."""

    def __init__(
        self,
        model: AudioModel,
        function: Callable[..., Sequence[Tensor]],
        signature: OnnxSignature,
        masking: BandMasking | None = None,
    ) -> None:
        super().__init__()
        self.model: Any = model
        self.function, self.signature, self.masking = function, signature, masking
        self.input_names: list[str] = ["spectrum", "audio"] if signature.input == "both" else [signature.input]
        self.framing = None if signature.input == "audio" else model.framing

    def forward(self, *values: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.function(*values))

    def core(self) -> "_Network | None":
        """Return the smaller part that goes into the int8 graph, if numpy can do the rest."""
        if not (parts := self.model._band_masking()):
            return None
        masking, function, outputs = parts
        signature = self.signature._replace(time_axes=dict.fromkeys(outputs, 2))
        return _Network(self.model, function, signature, masking).eval()

    def inputs(self, audio: Audio) -> Inputs:
        """Return the graph's inputs for (channels, samples) audio."""
        audio = with_channels(audio, self.model.config.num_channels)
        if self.masking and self.framing:
            return {FEATURES: self.masking.features(audio, self.framing)}
        return graph_inputs(audio[None], self.input_names, self.framing)

    def noise(self, frames: int) -> Inputs:
        """Return the inputs for white noise that is `frames` frames long, plus the model's context."""
        config = self.model.config
        hop = self.framing.hop if self.framing else config.hop_length
        samples = (frames - 1) * hop + 1 + 2 * round(config.context_seconds * config.sampling_rate)
        return self.inputs(np.random.default_rng(frames).standard_normal((config.num_channels, samples), np.float32))


class _DisagreementError(Exception):
    """A graph's outputs are not within `REQUIRED_AGREEMENT_DB` of torch's."""


def _checked_graphs(network: _Network, traced_frames: int, *checked_frames: int) -> dict[Precision, bytes]:
    """Return the network's float32 graph, and its int8 copy if the model asks for one and it proves close enough."""
    traced = _trace(network, network.noise(traced_frames))
    graphs: dict[Precision, bytes] = {"float32": _simplified(traced)}
    session = open_session(graphs["float32"], threads=1)
    for inputs in map(network.noise, checked_frames):
        with torch.inference_mode():
            outputs = network(*map(torch.from_numpy, inputs.values()))
        floor = network.signature.noise_floor * min(map(energy, inputs.values()))
        for expected, found in zip(outputs, session.run(None, inputs), strict=True):
            if not _agrees(expected.numpy(), found, REQUIRED_AGREEMENT_DB, floor):
                raise _DisagreementError
    if core := network.core():
        network, traced = core, _trace(core, core.noise(traced_frames))
    if network.signature.int8 and (quantized := _checked_int8(network, traced, session)):
        graphs["int8"] = quantized
    return graphs


def _checked_int8(network: _Network, traced: bytes, exact: onnxruntime.InferenceSession) -> bytes | None:
    calibration, unseen = example_music(network.model.config.sampling_rate)
    if network.signature.int8 == "convolutions":
        quantized = quantize_convolutions(traced, [network.inputs(audio) for audio in calibration])
    else:
        quantized = quantize_linear_layers(traced)
    if quantized is None:
        return None
    graph = _simplified(quantized)
    heard = with_channels(unseen, network.model.config.num_channels)
    expected = run_graphs([exact], heard, network.framing)[0]
    found = run_graphs([open_session(graph, threads=1)], heard, network.framing, network.masking)[0]
    usual_stem = energy(unseen) / 2  # A stem that the example hardly has is held to no more than that.
    if all(_agrees(*pair, REQUIRED_INT8_AGREEMENT_DB, usual_stem) for pair in zip(expected, found, strict=True)):
        return graph
    logger.warning("In int8 this network's output would change too much, so it is exported in float32 alone")
    return None


def _agrees(expected: Audio, found: Audio, decibels: float, least_energy: float) -> bool:
    allowed = max(energy(expected), least_energy) * 10 ** (-decibels / 10)
    return found.shape == expected.shape and energy(expected - found) <= allowed  # NaN fails too.


def _trace(network: _Network, example: Inputs) -> bytes:
    buffer = io.BytesIO()
    time_axes = network.signature.time_axes | dict.fromkeys(example, 2)
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")
        # The newer exporter is not used. In torch 2.13 it needs over five times as long for vocals-fast as all of this
        # module does. It also needs onnxscript, and skips the faster forms that our layers take while they are traced.
        torch.onnx.export(
            network,
            tuple(map(torch.from_numpy, example.values())),
            buffer,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=OPSET,
            input_names=list(example),
            output_names=list(network.signature.time_axes),
            dynamic_axes={name: {axis: "samples" if "audio" in name else "frames"} for name, axis in time_axes.items()},
        )
    return _with_own_weights(buffer.getvalue())


def _with_own_weights(graph: bytes) -> bytes:
    """Undo the exporter's sharing of equal weights, which ONNX Runtime's optimiser and quantiser both trip over."""
    model = onnx.load_from_string(graph)
    weights = {each.name: each for each in model.graph.initializer}
    for node in [node for node in model.graph.node if node.op_type == "Identity" and node.input[0] in weights]:
        model.graph.initializer.append(weights[node.input[0]])
        model.graph.initializer[-1].name = node.output[0]
        model.graph.node.remove(node)
    return bytes(model.SerializeToString())


def _simplified(graph: bytes) -> bytes:
    """Fold constants and merge repeated steps now, so that the graph loads faster. It still suits any processor."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    with tempfile.TemporaryDirectory() as folder:
        options.optimized_model_filepath = str(Path(folder, ONNX_FILE))
        onnxruntime.InferenceSession(graph, options, providers=[CPU.name])
        model = onnx.load(options.optimized_model_filepath)
    # The result names every operator set that this ONNX Runtime knows, and an older one would refuse some of them.
    domains = {"", *(node.domain for node in model.graph.node)}
    used = [each for each in model.opset_import if each.domain in domains]
    del model.opset_import[:]
    model.opset_import.extend(used)
    return bytes(model.SerializeToString())


def _packed(graphs: dict[Precision, list[bytes]], facts: dict[str, Any]) -> bytes:
    """Join the graphs into the file that `onnx_file` reads. Protobuf reads messages that follow each other as one."""
    parts: list[bytes] = []
    places: dict[Precision, list[tuple[int, int]]] = {precision: [] for precision in graphs}
    for precision, own in graphs.items():
        for index, graph in enumerate(own):
            parts.append(_as_unused_tensor(f"hf_sep.{precision}.{index}", graph) if parts else graph)
            places[precision].append((sum(map(len, parts)) - len(graph), len(graph)))
    contents = CONTENTS.format(json.dumps({"format_version": FORMAT_VERSION, **facts, "graphs": places}))
    metadata = {"hf_sep.format_version": str(FORMAT_VERSION), "hf_sep.fingerprint": facts["fingerprint"]}
    ending = onnx.ModelProto()
    onnx.helper.set_model_props(ending, metadata | {"hf_sep.contents": contents + "0" * CHECKSUM_DIGITS})
    parts.append(ending.SerializeToString()[:-CHECKSUM_DIGITS])
    checksum = hashlib.sha256()
    for part in parts:
        checksum.update(part)
    return b"".join([*parts, checksum.hexdigest().encode()])


def _as_unused_tensor(name: str, content: bytes) -> bytes:
    """Return a message that adds a tensor to an ONNX model. The message ends in `content`."""
    tensor = onnx.TensorProto(name=name, data_type=onnx.TensorProto.UINT8, dims=[len(content)], raw_data=content)
    return bytes(onnx.ModelProto(graph=onnx.GraphProto(initializer=[tensor])).SerializeToString())
