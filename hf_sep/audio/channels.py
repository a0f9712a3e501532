"""How audio of any channel count meets a mono or stereo model."""

from collections.abc import Callable

import numpy as np

from hf_sep.audio import Audio

OFFSET_SHARE = 0.01  # Of a window's power.
DEAD_SHARE = 1e-5  # Of the other channel's power.
INVERTED_CORRELATION = -0.5  # As a correlation.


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


def remove_dc_offset(audio: Audio, rate: int) -> Audio:
    """In less than a tenth of a second, an offset cannot be told from a low note."""
    offsets = audio.mean(axis=1, keepdims=True)
    if audio.shape[1] < rate / 10 or np.vdot(offsets, offsets) * audio.shape[1] <= OFFSET_SHARE * _energy(audio).sum():
        return audio
    return audio - offsets


def repair_channels(audio: Audio, rate: int) -> tuple[Audio, Callable[[Audio], Audio]]:
    """One or two channels as a model should hear them, and the way back for the stems that it finds in them."""
    audio = remove_dc_offset(audio, rate)
    gains = _channel_gains(audio)
    if gains.min() == 1:
        return audio, lambda stems: stems
    return (audio * gains)[gains[:, 0] != 0], lambda stems: stems * gains


def downmix(audio: Audio, channels: int) -> Audio:
    """For analysis, which hears all channels together."""
    gains = _channel_gains(audio)
    return with_channels(audio if gains.min() == 1 else (audio * gains)[gains[:, 0] != 0], channels)


def _channel_gains(audio: Audio) -> Audio:
    """(channels, 1): 0 for a pair's dead channel, -1 for one that would cancel the other, and otherwise 1."""
    gains = np.ones((len(audio), 1), np.float32)
    if len(audio) == 2:
        energy = _energy(audio)
        if energy.min() < DEAD_SHARE * energy.max():
            gains[energy.argmin()] = 0
        elif np.einsum("i,i", audio[0], audio[1]) < INVERTED_CORRELATION * energy.mean():
            gains[1] = -1
    return gains


def _energy(audio: Audio) -> Audio:
    return np.einsum("ci,ci->c", audio, audio)
