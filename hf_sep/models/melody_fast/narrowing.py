"""Cuts a separator down to what a melody is read from."""

import copy

from hf_sep.models.vocals_fast.modeling_vocals_fast import VocalsFastModel


def masks_only(separator: VocalsFastModel, narrow: bool) -> VocalsFastModel:
    """A copy without taps. If `narrow`, it keeps its single bins alone."""
    config = copy.deepcopy(separator.config)
    config.neighbour_taps = False
    if narrow:
        config.band_counts, config.band_widths = config.band_counts[:1], config.band_widths[:1]
    cut, weights = VocalsFastModel(config), separator.state_dict()
    # Weights that depend on the frequency are stored from the bottom up.
    cut.load_state_dict({name: weights[name][tuple(map(slice, own.shape))] for name, own in cut.state_dict().items()})
    return cut
