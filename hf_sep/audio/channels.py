"""Fits audio of any channel count to a mono or stereo model, and repairs faults that no network was trained on.

Those faults are a DC offset, a channel with inverted polarity, and a dead channel.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hf_sep.audio import Audio

OFFSET_SHARE = 0.01  # An offset is removed if it holds more than this share of a window's power.
DEAD_SHARE = 1e-5  # A channel is dead if it has less than this share of the other one's power.
INVERTED_CORRELATION = -0.5  # Below this correlation, the second channel counts as inverted.
# These are the speakers of 3 to 8 channels in the usual order, by FFmpeg's names.
USUAL_SPEAKERS = {
    3: "FL FR FC",
    4: "FL FR BL BR",
    5: "FL FR FC BL BR",
    6: "FL FR FC LFE BL BR",
    7: "FL FR FC LFE BC SL SR",
    8: "FL FR FC LFE BL BR SL SR",
}


def channel_groups(channels: int, model_channels: int) -> list[slice]:
    """Return the groups of channels that are separated together.

    A stereo model gets the first two channels as a pair. Every other channel is separated alone.
    """
    first = min(channels, model_channels)
    return [slice(0, first), *(slice(channel, channel + 1) for channel in range(first, channels))]


def with_channels(audio: Audio, channels: int) -> Audio:
    """Return (..., channels, samples) audio with this many channels, by averaging to mono and repeating that."""
    if audio.shape[-2] == channels:
        return audio
    mono: Audio = audio.mean(axis=-2, keepdims=True)
    return np.repeat(mono, channels, axis=-2)


def remove_dc_offset(audio: Audio, rate: int) -> Audio:
    """Subtract each channel's mean, if it is large. Under 0.1 s it stays, since it could be a low note."""
    offsets = audio.mean(axis=1, keepdims=True)
    if audio.shape[1] < rate / 10 or np.vdot(offsets, offsets) * audio.shape[1] <= OFFSET_SHARE * _energy(audio).sum():
        return audio
    return audio - offsets


def repair_channels(audio: Audio, rate: int) -> tuple[Audio, Callable[[Audio], Audio]]:
    """Remove a DC offset, drop a dead channel, and flip an inverted one, in mono or stereo audio.

    Returns:
        The repaired audio, and a function that gives stems found in it the original polarity and channels.
    """
    audio = remove_dc_offset(audio, rate)
    gains = _channel_gains(audio)
    if gains.min() == 1:
        return audio, lambda stems: stems
    return (audio * gains)[gains[:, 0] != 0], lambda stems: stems * gains


def downmix(audio: Audio, channels: int) -> Audio:
    """Mix audio to `channels` for analysis, without letting a dead or an inverted channel weaken it."""
    audio = surround_to_stereo(audio)
    gains = _channel_gains(audio)
    return with_channels(audio if gains.min() == 1 else (audio * gains)[gains[:, 0] != 0], channels)


def surround_to_stereo(audio: Audio, speakers: Sequence[str] = ()) -> Audio:
    """Mix more than two channels down as players do: the centre and the surrounds at -3 dB, and no subwoofer.

    `speakers` names the channels. If it does not, they are taken to be in the usual order.
    """
    if len(audio) not in USUAL_SPEAKERS:
        return audio
    if not {"FL", "FR"} <= set(speakers):
        speakers = USUAL_SPEAKERS[len(audio)].split()
    gains = np.array([[_speaker_gain(speaker, side) for speaker in speakers] for side in "LR"], np.float32)
    return (gains / gains.sum(axis=1).max()) @ audio


def _speaker_gain(speaker: str, side: str) -> float:
    if speaker.startswith("LFE") or ("R" if side == "L" else "L") in speaker:
        return 0.0
    return 1.0 if speaker == f"F{side}" else 0.5 if speaker == "BC" else 0.5**0.5


def _channel_gains(audio: Audio) -> Audio:
    """Return (channels, 1) gains: 0 for a pair's dead channel, -1 for an inverted one, and 1 otherwise."""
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
