"""Faults of a transfer change neither the vocals nor the melody."""

import numpy as np
import pytest

import hf_sep
from tests.support.signals import snr

# What is done to a mono song's two channels: a gain for each, and an offset.
FAULTS = {
    "out of phase": ([1, -1], 0),
    "one silent channel": ([0, 1], 0),
    "offset": ([1, 1], 0.3),
    "very quiet": ([1e-5, 1e-5], 0),
}


@pytest.fixture(scope="module")
def extractor():
    return hf_sep.MelodyExtractor(threads=1)


@pytest.mark.parametrize("fault", FAULTS)
def test_faults(song, separator, extractor, fault):
    mono, gains = song[:1, :66150], np.array(FAULTS[fault][0], np.float32)[:, None]
    faulty = mono * gains + FAULTS[fault][1]
    stems = separator(faulty, 44100)
    assert snr(separator(mono, 44100)["vocals"] * gains, stems["vocals"]) > 35
    assert snr(faulty, stems["vocals"] + stems["accompaniment"]) > 100
    expected = extractor(mono, 44100).frequencies
    assert expected.any()
    assert np.isclose(extractor(faulty, 44100).frequencies, expected, rtol=0.005).mean() > 0.97


@pytest.mark.parametrize("audio", [np.zeros(20000), np.full(20000, 0.2), np.array([0.5]), np.zeros((6, 100))])
@pytest.mark.parametrize("rate", [8000, 192000])
def test_nothing_sings_in_silence(extractor, audio, rate):
    melody = extractor(audio, rate)
    assert len(melody.times) == -(-audio.shape[-1] * 100 // rate)
    assert melody.notes == []
    assert audio.size == 1 or not melody.frequencies.any()
