"""The scripts that make audio to train melody-fast on."""

import numpy as np
import pytest

from hf_sep import Melody
from hf_sep.audio.pitch import midi_to_hz
from scripts.training_audio import rivals, vowels
from scripts.training_audio.clips import RATE
from scripts.training_audio.composing import CONTROL_RATE, Line


@pytest.mark.parametrize("midi", [vowels.LOWEST, 60, vowels.HIGHEST])
def test_a_vowel_sounds_at_the_pitch_and_the_time_of_its_line(midi):
    line = Line(np.full(2 * CONTROL_RATE, float(midi)), np.repeat([1.0, 0.0], CONTROL_RATE), np.array([0]))
    (voice,) = vowels.sing(line, np.random.default_rng(midi))
    power = abs(np.fft.rfft(voice[:RATE] * np.hanning(RATE))) ** 2
    harmonics = np.arange(len(power)) / midi_to_hz(midi)
    near = abs(harmonics - harmonics.round()) < 0.2
    assert power[near].sum() > 0.99 * power.sum()
    assert power[near & (harmonics.round() == 1)].sum() > 0.01 * power.sum()
    assert abs(voice[RATE + RATE // 10 :]).max() < 1e-6


def test_the_tunes_reach_both_ends_of_the_range_and_stay_inside_it():
    pitches = np.concatenate([vowels.sung_tune(np.random.default_rng(seed)).pitch for seed in range(40)])
    assert (pitches.min(), pitches.max()) == pytest.approx((vowels.LOWEST, vowels.HIGHEST))


def test_the_rivals_are_the_pieces_in_which_most_singing_is_heard():
    sung_points = [0, 100, 10, 300]
    confidence = np.concatenate([np.arange(100 * rivals.PIECE_SECONDS) < points for points in sung_points]) * 1.0
    melody = Melody(np.full(len(confidence), 220.0), confidence, 0 * confidence)
    numbered = np.repeat(np.arange(4), rivals.PIECE_SECONDS * RATE)[None]
    pieces = rivals.rival_pieces(numbered, lambda audio, rate: melody)
    assert [np.unique(piece).tolist() for piece in pieces] == [[3], [1]]
