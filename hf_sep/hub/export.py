"""Writes a model folder's ONNX file, and checks it against torch before it takes its place."""

import io
import shutil
import warnings
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn

from hf_sep.backends.onnx import FINGERPRINT_KEY, FORMAT_VERSION, INPUT_NAME, OUTPUT_NAME, VERSION_KEY, open_session
from hf_sep.errors import ModelError, OutputError, cause
from hf_sep.files import replacing
from hf_sep.metrics.sdr import sdr
from hf_sep.model_folder import ONNX_FILE, fingerprint, model_files
from hf_sep.models.loading import load_model
from hf_sep.models.modeling import SpectralSeparationModel

OPSET = 17
REQUIRED_AGREEMENT_DB = 50


class _BetweenTransforms(nn.Module):
    def __init__(self, model: SpectralSeparationModel) -> None:
        super().__init__()
        self.model = model

    def forward(self, spectrum: Tensor) -> Tensor:
        return self.model.estimate_spectra(spectrum)


def export_onnx(folder: Path, output: Path, trust_remote_code: bool = False) -> Path:
    """`output` is the model's own folder, or a new one, which gets a copy of the model too."""
    stamp = fingerprint(folder)
    copied = [] if output.is_dir() and output.samefile(folder) else model_files(folder)
    if any((output / path.name).exists() for path in copied) and fingerprint(output) != stamp:
        raise OutputError(f"{output}: holds another model; export into a new folder")
    model = load_model(folder, trust_remote_code)
    if not isinstance(model, SpectralSeparationModel):
        raise ModelError(f"{folder}: only models that work on a spectrum can be exported")
    network = _BetweenTransforms(model).eval()
    try:
        graph = _trace(network, _noise_spectrum(model, 40), {VERSION_KEY: FORMAT_VERSION, FINGERPRINT_KEY: stamp})
        # A trace can bake in the length that it saw.
        agrees = _agrees(graph, network, [_noise_spectrum(model, frames) for frames in (1, 64, 101)])
    except Exception as error:  # A user's network can fail in the exporter or in the runtime in any way.
        raise ModelError(f"{folder}: the network cannot be exported ({cause(error)[:200]})") from error
    if not agrees:
        raise ModelError(f"{folder}: the exported network does not agree with torch, so it was not written")
    with replacing(output / ONNX_FILE, *(output / path.name for path in copied)) as (graph_file, *copies):
        graph_file.write_bytes(graph)
        for path, copy in zip(copied, copies, strict=True):
            shutil.copyfile(path, copy)
    return output / ONNX_FILE


def _agrees(graph: bytes, network: nn.Module, spectra: list[Tensor]) -> bool:
    session = open_session(graph, threads=1)
    for spectrum in spectra:
        with torch.inference_mode():
            expected = network(spectrum).numpy()
        (found,) = session.run([OUTPUT_NAME], {INPUT_NAME: spectrum.numpy()})
        agreement = sdr(expected, found)
        if agreement is not None and not agreement >= REQUIRED_AGREEMENT_DB:  # NaN does not agree either.
            return False
    return True


def _noise_spectrum(model: SpectralSeparationModel, frames: int) -> Tensor:
    config = model.config
    shape = (1, config.num_channels, (frames - 1) * config.hop_length + 1 + 2 * config.context_samples)
    return model.spectrum(torch.randn(shape, generator=torch.Generator().manual_seed(frames))).contiguous()


def _trace(network: nn.Module, spectrum: Tensor, metadata: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")
        # The tracing exporter, since it keeps an LSTM of any length as one node.
        torch.onnx.export(
            network,
            (spectrum,),
            buffer,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=OPSET,
            input_names=[INPUT_NAME],
            output_names=[OUTPUT_NAME],
            dynamic_axes={INPUT_NAME: {2: "frames"}, OUTPUT_NAME: {3: "frames"}},
        )
    graph = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(graph, metadata)
    return bytes(graph.SerializeToString())
