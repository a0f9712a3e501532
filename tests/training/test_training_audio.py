"""The scripts that make audio to train our models on."""

import runpy
import sys
from unittest.mock import Mock, call

import mido
import numpy as np
import pytest
import soundfile

from hf_sep import Melody, read_audio
from hf_sep.audio.pitch import midi_to_hz
from scripts.training_audio import rivals, screen, separated_songs, vowels, whole_tracks
from scripts.training_audio.clips import RATE, write_opus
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


def test_the_ghost_pieces_are_those_with_the_loudest_vocals_and_no_pause():
    levels, vocal_levels = [1, 2, 3, 0.01], [0.5, 0.1, 2.7, 0.01]
    length = whole_tracks.PIECE_SECONDS * whole_tracks.RATE
    pieces = whole_tracks.ghost_pieces(*(np.repeat(each, length)[None] for each in (levels, vocal_levels)))
    assert [np.unique(piece).tolist() for piece, _ in pieces] == [[3], [1]]
    assert [share for _, share in pieces] == pytest.approx([0.81, 0.25])


def test_screening_copies_the_clips_whose_accompaniment_has_no_singing(tmp_path, monkeypatch):
    for name, level in [("clean", 0.9), ("sung", 0.2), ("potassium", 0.9)]:
        (clip := tmp_path / "songs/train" / name).mkdir(parents=True)
        for stem in ("vocals", "accompaniment"):
            soundfile.write(clip / f"{stem}.wav", np.full(1000, level), screen.RATE)
    monkeypatch.setattr(screen, "Separator", lambda *_, **__: lambda audio, rate: {"vocals": 0 * audio + 0.1})
    monkeypatch.setattr("sys.argv", ["screen", str(tmp_path), str(tmp_path)])
    screen.main()
    copied = sorted(path.relative_to(tmp_path).as_posix() for path in (tmp_path / "screened").rglob("*.wav"))
    assert copied == [f"screened/songs/train/clean/{stem}.wav" for stem in ("accompaniment", "vocals")]


def test_only_the_training_songs_are_separated_and_their_stems_add_up(tmp_path, monkeypatch):
    for split in ("train", "validation", "test"):
        write_opus(tmp_path / "charted-songs" / split / f"{split}-song.opus", np.sin(np.arange(RATE) / 20)[None], 64000)
    shares = {"vocals-fast": 0.2, "vocals-best": 0.6}
    monkeypatch.setattr(separated_songs, "Separator", lambda name, **_: lambda song, _: {"vocals": shares[name] * song})
    monkeypatch.setattr("sys.argv", ["separated_songs", str(tmp_path), str(tmp_path)])
    separated_songs.main()
    (clip,) = (tmp_path / "separated-songs").glob("*/*")
    song = read_audio(tmp_path / "charted-songs/train/train-song.opus")[0] * separated_songs.HEADROOM
    for stem, share in [("vocals", 0.46), ("accompaniment", 0.54)]:
        np.testing.assert_allclose(read_audio(clip / f"{stem}.flac")[0], share * song, atol=1e-4)


def test_a_midi_file_is_played_in_time_and_without_its_choir(tmp_path, monkeypatch):
    synth = Mock(get_samples=lambda count: np.zeros(2 * count))
    monkeypatch.setitem(sys.modules, "fluidsynth", Mock(Synth=lambda **_: synth))
    font = runpy.run_module("scripts.training_audio.instruments")["SoundFont"](tmp_path / "font.sf2")
    second = 960
    track = [
        mido.Message("program_change", channel=1, program=52),
        mido.Message("program_change", channel=2, program=80),
        mido.Message("note_on", channel=1, note=60, velocity=90),
        mido.Message("note_off", channel=1, note=60, velocity=64, time=second),
        mido.Message("note_on", channel=2, note=72, time=2 * second),
    ]
    mido.MidiFile(tracks=[mido.MidiTrack(track)]).save(tmp_path / "tune.mid")
    assert font.play_file(tmp_path / "tune.mid", 2).shape == (2, 2 * RATE)
    assert synth.program_change.mock_calls == [call(1, 50), call(2, 80)]
    assert synth.noteon.mock_calls == [call(1, 60, 90), call(1, 60, 0)]
