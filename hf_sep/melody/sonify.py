"""A melody as a tone, beside the song that it came from."""

from collections.abc import Iterable, Iterator

import numpy as np

from hf_sep.audio import Audio
from hf_sep.audio.conditioning import mixed_down
from hf_sep.melody.contour import Melody

PARTIALS = (0.2, 0.06, 0.03)  # Small loudspeakers cannot play a low sine alone.


def beside_song(melody: Melody, blocks: Iterable[Audio], rate: int) -> Iterator[Audio]:
    """Stereo blocks, with the song on the left and the tone on the right."""
    times, frequencies = melody.times, melody.frequencies
    sung = frequencies > 0
    held = np.interp(times, times[sung], frequencies[sung]) if sung.any() else frequencies
    level, done, phase = sung.astype(float), 0, 0.0
    for block in blocks:
        clock = (done + np.arange(block.shape[1])) / rate
        hertz = np.interp(clock, times, held)
        phases = phase + 2 * np.pi * np.cumsum(hertz) / rate
        tone = sum(gain * np.sin(k * phases) * (k * hertz < rate / 2) for k, gain in enumerate(PARTIALS, 1))
        yield np.stack([mixed_down(block, 1)[0], tone * np.interp(clock, times, level)], dtype=np.float32)
        done, phase = done + block.shape[1], phases[-1] % (2 * np.pi)
