"""Writes a model folder's ONNX file, and checks it against torch before it takes its place."""

import io
import shutil
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from hf_sep.backends.onnx import FINGERPRINT_KEY, FORMAT_VERSION, INPUT_NAME, OUTPUT_NAME, VERSION_KEY, open_session
from hf_sep.errors import ModelError, OutputError
from hf_sep.files import replacing
from hf_sep.metrics.sdr import sdr
from hf_sep.model_folder import CONFIG_FILE, EXTRACTOR_FILE, ONNX_FILE, WEIGHTS_FILE, fingerprint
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


def export_onnx(folder: Path, output: Path) -> Path:
    """`output` is the model's own folder, or a new one, which gets a copy of the model too."""
    in_place = output.is_dir() and output.samefile(folder)
    copied = (
        [] if in_place else [name for name in (CONFIG_FILE, EXTRACTOR_FILE, WEIGHTS_FILE) if (folder / name).exists()]
    )
    if any((output / name).exists() for name in copied) and fingerprint(output) != fingerprint(folder):
        raise OutputError(f"{output}: holds another model; export into a new folder")
    stamp, model = fingerprint(folder), load_model(folder)
    if not isinstance(model, SpectralSeparationModel):
        raise ModelError(f"{folder}: only models that work on a spectrum can be exported")
    network = _BetweenTransforms(model).eval()
    graph = _trace(network, _noise_spectrum(model, frames=40), {VERSION_KEY: FORMAT_VERSION, FINGERPRINT_KEY: stamp})

    session = open_session(graph, threads=1)
    for frames in (1, 64, 101):  # A trace can bake in the length that it saw.
        spectrum = _noise_spectrum(model, frames)
        with torch.inference_mode():
            expected = network(spectrum).numpy()
        (found,) = session.run([OUTPUT_NAME], {INPUT_NAME: spectrum.numpy()})
        agreement = sdr(expected, found)
        if not np.isfinite(found).all() or (agreement is not None and agreement < REQUIRED_AGREEMENT_DB):
            raise ModelError(f"{folder}: the exported network does not agree with torch, so it was not written")
    with replacing(*(output / name for name in [ONNX_FILE, *copied])) as (graph_file, *copies):
        graph_file.write_bytes(graph)
        for name, copy in zip(copied, copies, strict=True):
            shutil.copyfile(folder / name, copy)
    return output / ONNX_FILE


def _noise_spectrum(model: SpectralSeparationModel, frames: int) -> Tensor:
    shape = (1, model.config.num_channels, (frames - 1) * model.config.hop_length + 100)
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
