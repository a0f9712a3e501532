"""How audio of any channel count meets a mono or stereo model."""

import numpy as np

from hf_sep.audio import Audio


def channel_groups(channels: int, model_channels: int) -> list[slice]:
    """A stereo model hears the first two channels together. Every other channel is separated alone."""
    first = min(channels, model_channels)
    return [slice(0, first), *(slice(channel, channel + 1) for channel in range(first, channels))]


def with_channels(audio: Audio, channels: int) -> Audio:
    """Along the last axis but one: average down to mono, or repeat mono."""
    if audio.shape[-2] == channels:
        return audio
    mono: Audio = audio.mean(axis=-2, keepdims=True)
    return np.repeat(mono, channels, axis=-2)
