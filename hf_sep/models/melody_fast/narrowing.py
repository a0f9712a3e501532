"""Cuts a separator down to the part of the spectrum that a melody is read from."""

import copy

from hf_sep.models.vocals_fast.modeling_vocals_fast import VocalsFastModel


def narrowed(separator: VocalsFastModel) -> VocalsFastModel:
    """With its single bins alone. Weights that depend on the frequency are stored from the bottom up."""
    config = copy.deepcopy(separator.config)
    config.band_counts, config.band_widths = config.band_counts[:1], config.band_widths[:1]
    narrow, weights = VocalsFastModel(config), separator.state_dict()
    narrow.load_state_dict(
        {name: weights[name][tuple(map(slice, own.shape))] for name, own in narrow.state_dict().items()}
    )
    return narrow
