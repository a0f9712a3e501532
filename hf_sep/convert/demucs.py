"""Converts Demucs's safetensors files, and the YAML files that list a bag of them."""

import json
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from hf_sep.convert.settings import read_yaml, stem_names, stem_order, translate_settings
from hf_sep.convert.weights import load_weights, read_metadata, read_tensors, rename_keys
from hf_sep.errors import ModelError
from hf_sep.models.htdemucs.configuration_htdemucs import HTDemucsConfig
from hf_sep.models.htdemucs.modeling_htdemucs import LEVELS, HTDemucsModel

CLASS = "demucs.htdemucs.HTDemucs"
OVERLAP_SHARE = 1 / 13
DEFAULTS = {"bottom_channels": 0, "dconv_mode": 1, "segment": 10}  # These defaults differ from ours.
NAMES = {
    "sources": "stems",
    "audio_channels": "num_channels",
    "samplerate": "sampling_rate",
    "segment": "window_seconds",
    "nfft": "fft_size",
    "channels": "channels",
    "bottom_channels": "transformer_size",
    "t_layers": "transformer_layers",
    "t_heads": "attention_heads",
    "dconv_mode": "refined_decoder",
}
FIXED = {
    **{"growth": 2, "depth": LEVELS, "kernel_size": 8, "stride": 4, "context": 1, "norm_starts": 4, "dconv_depth": 2},
    **{"dconv_comp": 8, "freq_emb": 0.2, "emb_scale": 10, "t_emb": "sin", "t_hidden_scale": 4, "t_max_period": 10000},
    **dict.fromkeys(["cac", "rewrite", "t_norm_in", "t_norm_first", "t_norm_out", "t_layer_scale", "t_gelu"], True),
    **dict.fromkeys(["channels_time", "multi_freqs", "context_enc", "t_sin_random_shift", "t_group_norm"], None),
    **dict.fromkeys(["t_norm_in_group", "t_sparse_self_attn", "t_sparse_cross_attn", "t_cross_first"], False),
    "t_weight_pos_embed": 1,
}
# These concern training, or a feature that is off.
IGNORED = {
    *("wiener_iters", "end_iters", "wiener_residual", "multi_freqs_depth", "emb_smooth", "time_stride", "norm_groups"),
    *("dconv_init", "rescale", "use_train_segment", "t_dropout", "t_max_positions", "t_weight_decay", "t_lr"),
    *("t_cape_mean_normalize", "t_cape_augment", "t_cape_glob_loc_scale", "t_mask_type", "t_mask_random_seed"),
    *("t_sparse_attn_window", "t_global_window", "t_sparsity", "t_auto_sparsity"),
}
RENAMING = [
    (r"^(en|de)coder", r"spectral.\1coder"),
    (r"^t(en|de)coder", r"waveform.\1coder"),
    (r"^freq_emb.embedding.weight", "spectral.embedding"),
    (r"^(?:crosstransformer\.)?(channel_\w+|layers|norm_in)_t\.", r"waveform.\1."),
    (r"^(?:crosstransformer\.)?(channel_\w+|layers|norm_in)\.", r"spectral.\1."),
    (r"(layers\.\d*[13579])\.norm2", r"\1.other_norm"),
    *[("channel_upsampler", "widen"), ("channel_downsampler", "narrow"), ("norm_in", "norm"), ("norm1", "own_norm")],
    *[("norm[23]", "feed_norm"), ("norm_out", "output_norm"), ("linear1", "expand"), ("linear2", "reduce")],
    *[(r"\w+_attn.in_proj_", "project."), (r"\w+_attn.out_proj", "merge")],
    *[("gamma_1.scale", "attention_scale"), ("gamma_2.scale", "feed_scale")],
    *[(r"\.conv\.", ".down."), ("conv_tr", "up"), ("rewrite", "gate"), ("dconv.layers", "refine")],
    *[
        (rf"(refine\.\d)\.{place}\.", rf"\1.{name}")
        for place, name in enumerate(["narrow.", "narrow_norm.", "", "widen.", "widen_norm.", "", ""])
    ],
]


def bag_members(path: Path) -> list[str]:
    """Return the names of the files that a bag lists."""
    members = read_yaml(path).get("models")
    if not isinstance(members, list) or not members or not all(str(member).isalnum() for member in members):
        raise ModelError(
            f"{path}: is not a list of Demucs models; give a RoFormer's checkpoint, and its YAML with --config"
        )
    return [f"{member}.safetensors" for member in members]


def convert_demucs(path: Path, **provenance: Any) -> HTDemucsModel:
    """Build an HTDemucs model from one safetensors file, or from a bag's YAML file."""
    is_bag = path.suffix.lower() in (".yaml", ".yml")
    files, bag = ([path.with_name(name) for name in bag_members(path)], read_yaml(path)) if is_bag else ([path], {})
    settings = _settings(files[0])
    sources, specialists = settings["stems"], len(files) > 1
    if specialists and (
        bag.get("weights") != torch.eye(len(sources)).tolist() or any(_settings(f) != settings for f in files)
    ):
        raise ModelError(f"{path}: of bags, only those with one equal model for each stem are implemented")
    order = stem_order(sources)
    settings |= {"stems": stem_names([sources[index] for index in order]), "specialists": specialists}
    with torch.device("meta"):
        model = HTDemucsModel(HTDemucsConfig(**settings, **provenance))
    tensors: dict[str, Tensor] = {}
    for place, file in enumerate([files[index] for index in order] if specialists else files):
        own = _reorder_stems(rename_keys(read_tensors(file), RENAMING), order)
        tensors |= {f"networks.{place}.{name}": tensor for name, tensor in own.items()}
    load_weights(model, tensors, path)
    return model


def _settings(path: Path) -> dict[str, Any]:
    metadata = read_metadata(path)
    if metadata.get("klass") != CLASS:
        raise ModelError(f"{path}: holds a {metadata.get('klass')}; of Demucs's models, only HTDemucs is implemented")
    if "structure" in metadata:
        raise ModelError(f"{path}: quantised models are not implemented")
    options = dict(zip(["sources"], json.loads(metadata.get("args", "[]")), strict=False)) | json.loads(
        metadata["kwargs"]
    )
    settings = translate_settings(DEFAULTS | options, NAMES, FIXED, IGNORED, path)
    if settings["refined_decoder"] not in (1, 3):
        raise ModelError(f"{path}: dconv_mode = {settings['refined_decoder']!r} is not implemented, only 1 and 3")
    if isinstance(seconds := settings["window_seconds"], dict):
        seconds = seconds["numerator"] / seconds["denominator"]
    windows = {"window_seconds": seconds, "overlap_seconds": round(seconds * OVERLAP_SHARE, 3)}
    return settings | windows | {"refined_decoder": settings["refined_decoder"] == 3}


def _reorder_stems(tensors: dict[str, Tensor], order: list[int]) -> dict[str, Tensor]:
    """Reorder the last layers' channels, of which each stem has a group."""
    for name in [name for name in tensors if f"decoder.{LEVELS - 1}.up." in name]:
        axis = int(name.endswith("weight"))
        tensors[name] = (
            tensors[name]
            .unflatten(axis, (len(order), -1))
            .index_select(axis, torch.tensor(order))
            .flatten(axis, axis + 1)
        )
    return tensors
