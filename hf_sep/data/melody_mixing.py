"""Remixes whose labels are the lead voice's pitch, moved along with whatever was done to that voice."""

from collections.abc import Sequence

import numpy as np

from hf_sep.audio import Audio
from hf_sep.data.mixing import MixingSettings, Remixes, WeightedPool
from hf_sep.data.schema import VOCALS
from hf_sep.errors import DataError
from hf_sep.melody.pitch import pitch_at

ONSET_SPREAD = 0.025  # In seconds.
UNKNOWN = -1.0


class MelodyRemixes(Remixes):
    needed_stems = (VOCALS,)

    def __init__(
        self,
        pools: Sequence[WeightedPool],
        settings: MixingSettings,
        rate: int,
        channels: int,
        count: int,
        seed: int,
        hop: int,
        with_vocals: bool = False,
    ) -> None:
        if not any(weighted.shares[VOCALS] and weighted.pool.holds(VOCALS) for weighted in pools):
            raise DataError("the training data holds no voice with a pitch curve")
        super().__init__(pools, settings, rate, channels, count, seed)
        self._frames, self._with_vocals = np.arange(0, self._samples + 1, hop), with_vocals

    def __getitem__(self, index: int) -> dict[str, Audio]:
        """`input_values` and any `vocals`, (channels, samples); and each frame's `labels` in Hz, and `onsets`."""
        stems, sung, speeds = self._mix(index)
        stretch = sung.samples / self._fft_size
        places, speed = self._frames * stretch, np.full(len(self._frames), stretch * self._rate / sung.rate)
        if speeds is not None:
            clock = np.arange(len(speeds))
            places, speed = np.interp(places, clock, np.cumsum(speeds)), speed * np.interp(places, clock, speeds)
        times, annotation = (
            (sung.start + np.minimum(places, sung.samples)) / sung.rate,
            sung.pool.annotations[sung.index],
        )
        played = stems[0].any(axis=0)[self._frames.clip(max=self._samples - 1)]
        audible = played & (times * sung.rate < sung.pool.audio(VOCALS, sung.index).shape[1])
        hertz = pitch_at(times, annotation.times, annotation.frequencies) * speed * audible
        onsets = np.full(len(times), UNKNOWN)
        if annotation.notes is not None:
            distance = abs(times[:, None] - annotation.notes[:, 0]).min(axis=1, initial=np.inf) / speed
            onsets = np.exp(-0.5 * (distance / ONSET_SPREAD) ** 2) * audible
        return {
            "input_values": stems.sum(axis=0),
            "labels": hertz.astype(np.float32),
            "onsets": onsets.astype(np.float32),
        } | ({"vocals": stems[0]} if self._with_vocals else {})
