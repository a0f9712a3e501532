"""Checkpoints that the reference packages write, with random weights. Tests skip without those packages."""

import importlib.util
import json
import sys
from pathlib import Path
from types import ModuleType

import pytest
import torch
import yaml
from safetensors.torch import save_file

SOURCES = ["drums", "bass", "other", "vocals"]
SMALL_DEMUCS = {"channels": 16, "bottom_channels": 32, "t_layers": 3, "t_heads": 2, "dconv_mode": 3}
SMALL_ROFORMER = {"dim": 16, "depth": 2, "stereo": True, "heads": 2, "dim_head": 8, "stft_hop_length": 441}
BANDS = {"bs": {"freqs_per_bands": (2, 3, 20, 1000)}, "mel": {"num_bands": 60}}


def shaken(network):
    """Scales and gains start near 0 or at 1, where a mistake in their use would not show."""
    for name, parameter in network.named_parameters():
        if parameter.ndim == 1 and "freqs" not in name.split("."):
            parameter.data += 0.3 * torch.randn_like(parameter)
    return network.eval()


def write_demucs(path, seed=0, metadata=None, **changes):
    architecture = pytest.importorskip("demucs.htdemucs").HTDemucs
    torch.manual_seed(seed)
    options = {"sources": SOURCES, **SMALL_DEMUCS, **changes}
    network = shaken(architecture(**options, segment=0.5))
    tagged = options | {"segment": {"_type": "fraction", "numerator": 1, "denominator": 2}}
    path.parent.mkdir(parents=True, exist_ok=True)
    stated = {"klass": "demucs.htdemucs.HTDemucs", "args": "[]", "kwargs": json.dumps(tagged)}
    save_file(network.state_dict(), path, stated | (metadata or {}))
    return network


def roformer_class(kind):
    spec = importlib.util.find_spec("audio_separator")
    if spec is None:
        pytest.skip("needs audio-separator")
    # Its subpackage's own code imports every backend that the tool has, and the networks need none.
    package = sys.modules.setdefault("audio_separator.separator", ModuleType("audio_separator.separator"))
    package.__path__ = [str(Path(spec.submodule_search_locations[0], "separator"))]
    module, name = {"bs": ("bs_roformer", "BSRoformer"), "mel": ("mel_band_roformer", "MelBandRoformer")}[kind]
    return getattr(pytest.importorskip(f"audio_separator.separator.uvr_lib_v5.roformer.{module}"), name)


def write_roformer(path, kind="bs", training=None, wrapper=None, **changes):
    torch.manual_seed(0)
    options = SMALL_ROFORMER | BANDS[kind] | changes
    network = shaken(roformer_class(kind)(**options))
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.save({wrapper: network.state_dict(), "epoch": 3} if wrapper else network.state_dict(), path)
    training = training or {"instruments": ["vocals", "other"], "target_instrument": "vocals"}
    audio = {"chunk_size": 22050, "sample_rate": 44100, "hop_length": 1}
    path.with_suffix(".yaml").write_text(yaml.dump({"audio": audio, "model": options, "training": training}))
    return network
