import numpy as np
import pytest
from scipy.signal import hilbert

from hf_sep.data import effects
from tests.support.signals import tone

RATE = 16000


@pytest.mark.parametrize("seed", range(4))
def test_pitch_correction_narrows_a_vibrato(seed):
    time = np.arange(2 * RATE) / RATE
    hertz = RATE / 64 * 2 ** (0.4 * np.sin(2 * np.pi * 5 * time) / 12)
    voice = np.sin(2 * np.pi * np.cumsum(hertz) / RATE).astype(np.float32)[None]
    corrected = effects.at_speeds(voice, effects.correcting_speeds(voice, RATE, np.random.default_rng(seed)))[0]
    found = (np.diff(np.unwrap(np.angle(hilbert(corrected))))[2000:-2000] * RATE / (2 * np.pi)).reshape(-1, 1)
    assert found.mean() == pytest.approx(hertz.mean(), rel=0.01)
    assert found.std() < 0.55 * hertz.std()


@pytest.mark.parametrize("seed", range(4))
def test_a_harmony_lies_at_a_musical_interval(seed):
    voice = tone(440, RATE, 2)[None]
    added = effects.harmonise(voice, RATE, np.random.default_rng(seed))[0] - voice[0]
    semitones = 12 * np.log2(abs(np.fft.rfft(added)).argmax() / 2 / 440)
    assert min(abs(semitones - interval) for interval in effects.HARMONY_INTERVALS) < 0.25


def test_compression_narrows_the_range_of_levels():
    voice = np.concatenate([tone(440, RATE, level=1), tone(440, RATE, level=0.1)])[None]
    loud, quiet = np.split(effects.compress(voice, RATE, np.random.default_rng(0))[0], 2)
    assert 1 < loud.std() / quiet.std() < 8
