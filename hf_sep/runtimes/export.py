"""Writes a model folder's ONNX file, and checks it against torch before it takes its place."""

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
from hf_sep.files import replacing
from hf_sep.modeling.loading import folder_class, load_model
from hf_sep.models.melody_fast.modeling_melody_fast import MelodyFastModel
from hf_sep.registry.folder import ONNX_FILE, fingerprint, model_files
from hf_sep.runtimes.onnx import AUDIO, FINGERPRINT_KEY, FORMAT_VERSION, SPECTRUM, VERSION_KEY, open_session
from hf_sep.tasks.melody.modeling import FrameLogits, MelodyModel
from hf_sep.tasks.separation.modeling import SpectralSeparationModel

OPSET = 17
REQUIRED_AGREEMENT_DB = 50
FAINTEST_STEM = 1e-6  # Of the input's energy.


class _Network(nn.Module):
    """What of a model goes into the graph: all of it but the transforms."""

    def __init__(self, model: SpectralSeparationModel | MelodyModel) -> None:
        super().__init__()
        self.model: Any = model
        self.input_name = SPECTRUM if isinstance(model, SpectralSeparationModel | MelodyFastModel) else AUDIO
        self.time_axes = {"stem_spectra": 3}
        if isinstance(model, MelodyModel):
            self.time_axes = {f"{name}_logits": 1 for name in FrameLogits._fields}

    def forward(self, values: Tensor) -> tuple[Tensor, ...]:
        if not isinstance(self.model, MelodyModel):
            return (self.model.estimate_spectra(values),)
        model: Any = self.model
        return tuple(
            model.estimate_from_spectrum(values) if self.input_name == SPECTRUM else model.frame_logits(values)
        )

    def noise(self, frames: int) -> Tensor:
        config = self.model.config
        samples = (frames - 1) * config.hop_length + 1 + 2 * round(config.context_seconds * config.sampling_rate)
        audio = torch.randn(1, config.num_channels, samples, generator=torch.Generator().manual_seed(frames))
        return self.model.spectrum(audio).contiguous() if self.input_name == SPECTRUM else audio


def export_onnx(folder: Path, output: Path, trust_remote_code: bool = False) -> Path:
    """`output` is the model's own folder, or a new one, which gets a copy of the model too."""
    copied = [] if output.is_dir() and output.samefile(folder) else model_files(folder)
    if any((output / path.name).exists() for path in copied) and fingerprint(output) != fingerprint(folder):
        raise OutputError(f"{output}: holds another model; export into a new folder")
    graph = exported_graph(folder, trust_remote_code)
    with replacing(output / ONNX_FILE, *(output / path.name for path in copied)) as (graph_file, *copies):
        graph_file.write_bytes(graph)
        for path, copy in zip(copied, copies, strict=True):
            shutil.copyfile(path, copy)
    return output / ONNX_FILE


def exported_graph(folder: Path, trust_remote_code: bool) -> bytes:
    """The content of the ONNX file for the model in `folder`."""
    if not issubclass(folder_class(folder, trust_remote_code), SpectralSeparationModel | MelodyModel):
        raise ModelError(f"{folder}: of the separators, only those that work on a spectrum can be exported")
    model: Any = load_model(folder, trust_remote_code)
    network, stamp = _Network(model).eval(), fingerprint(folder)
    try:
        graph = _trace(network, network.noise(40), {VERSION_KEY: FORMAT_VERSION, FINGERPRINT_KEY: stamp})
        # A trace can bake in the length that it saw.
        agrees = _agrees(graph, network, [network.noise(frames) for frames in (1, 64, 101)])
    except Exception as error:  # A user's network can fail in the exporter or in the runtime in any way.
        raise ModelError(f"{folder}: the network cannot be exported ({cause(error)[:200]})") from error
    if not agrees:
        raise ModelError(f"{folder}: the exported network does not agree with torch, so it was not written")
    return graph


def _agrees(graph: bytes, network: _Network, inputs: list[Tensor]) -> bool:
    session = open_session(graph, threads=1)
    for values in inputs:
        with torch.inference_mode():
            outputs = network(values)
        for expected, found in zip(outputs, session.run(None, {network.input_name: values.numpy()}), strict=True):
            # A good separator finds next to no voice in noise, and what it does find is mostly rounding.
            floor = FAINTEST_STEM * energy(values.numpy()) if isinstance(network.model, SpectralSeparationModel) else 0
            allowed = max(energy(expected.numpy()), floor) * 10 ** (-REQUIRED_AGREEMENT_DB / 10)
            if found.shape != expected.shape or not energy(expected.numpy() - found) <= allowed:  # NaN fails too.
                return False
    return True


def _trace(network: _Network, example: Tensor, metadata: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    axes = {name: {axis: "frames"} for name, axis in network.time_axes.items()}
    axes[network.input_name] = {2: "frames" if network.input_name == SPECTRUM else "samples"}
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")
        # The tracing exporter, since it keeps an LSTM of any length as one node.
        torch.onnx.export(
            network,
            (example,),
            buffer,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=OPSET,
            input_names=[network.input_name],
            output_names=list(network.time_axes),
            dynamic_axes=axes,
        )
    graph = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(graph, metadata)
    return bytes(graph.SerializeToString())
