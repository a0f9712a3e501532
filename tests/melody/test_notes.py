import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hf_sep import Melody, Note
from hf_sep.audio.pitch import midi_to_hz, pitch_at
from hf_sep.tasks.melody.decoding import FrameScores, smooth_bins
from hf_sep.tasks.melody.outputs import sonify


def melody_of(*parts, onsets=()):
    """Each part is MIDI pitches, a hundred a second, with 0 for silence."""
    midi = np.concatenate(parts)
    strength = np.zeros(len(midi))
    strength[list(onsets)] = 0.9
    return Melody(midi_to_hz(midi), 1.0 * (midi > 0), strength)


def held(midi, seconds):
    return np.full(round(100 * seconds), float(midi))


def vibrato(midi, seconds, depth, hertz=5.5, phase=0):
    return midi + depth * np.sin(2 * np.pi * hertz * np.arange(round(100 * seconds)) / 100 + phase)


def test_steps_and_rests():
    notes = melody_of(held(0, 0.5), held(60, 0.4), held(61.2, 0.3), held(0, 0.2), held(68.7, 0.15)).notes
    assert notes == [Note(0.5, 0.9, 60, 0), Note(0.9, 1.2, 61, 20), Note(1.4, 1.55, 69, -30)]
    assert [note.name for note in notes] == ["C4", "C#4", "A4"]


@pytest.mark.parametrize(("confidence", "seconds", "count"), [(1, 0.07, 1), (0.9, 0.12, 1), (0.6, 0.2, 0), (0.6, 1, 1)])
def test_a_doubtful_note_must_last_longer(confidence, seconds, count):
    hertz = midi_to_hz(held(60, seconds))
    assert len(Melody(hertz, np.full(len(hertz), confidence), np.zeros(len(hertz))).notes) == count


@pytest.mark.parametrize("phase", [0, 1, 2.5, 4])
@pytest.mark.parametrize("hertz", [4.5, 6, 7.5])
@pytest.mark.parametrize("depth", [0.3, 0.7, 1.5])
def test_vibrato_is_one_note(depth, hertz, phase):
    (note,) = melody_of(vibrato(64, 1.5, depth, hertz, phase)).notes
    assert note.midi == 64
    assert abs(note.cents) <= 10


def test_two_notes_with_vibrato_stay_two():
    notes = melody_of(vibrato(64, 1, 0.6), vibrato(66, 1, 0.6, phase=np.pi)).notes
    assert [note.midi for note in notes] == [64, 66]
    assert notes[1].start == pytest.approx(1, abs=0.1)


def test_a_short_note_between_two_that_waver_is_not_taken_for_a_swing():
    points = [0, 8, 16, 24, 32, 38, 42, 46, 50, 55, 63, 71, 79, 87]
    turns = [55, 55.3, 54.7, 55.3, 54.7, 55.2, 52.1, 51.9, 52.1, 55.3, 54.7, 55.3, 54.7, 55.2]
    assert [note.midi for note in melody_of(np.interp(range(88), points, turns), onsets=[40, 53]).notes] == [55, 52, 55]


@pytest.mark.parametrize(("semitones", "points"), [(1, 10), (2, 15), (3, 12), (4, 20)])
def test_a_scoop_and_a_fall_belong_to_their_note(semitones, points):
    scoop = np.linspace(67 - semitones, 67, points)
    assert melody_of(scoop, held(67, 0.5), scoop[::-1]).notes == [Note(0, 0.5 + points / 50, 67, 0)]


def test_a_short_note_with_vibrato_is_no_scoop_into_the_note_a_third_above():
    steps = np.convolve(np.pad(np.repeat([59, 62], [26, 90]), 3, mode="edge"), np.ones(7) / 7, mode="valid")
    sung = steps + 0.35 * np.sin(2 * np.pi * 5.5 * np.arange(len(steps)) / 100 + 2)
    assert [note.midi for note in melody_of(sung).notes] == [59, 62]


def test_a_quick_scale_keeps_its_notes():
    scale = [60, 62, 64, 65, 67, 69, 71, 72]
    sung = np.convolve(np.pad(np.repeat(scale, 14), 2, mode="edge"), np.ones(5) / 5, mode="valid")
    assert [note.midi for note in melody_of(sung).notes] == scale


@pytest.mark.parametrize("tuning", [0, 45, -45, 30])
def test_a_scale_keeps_its_steps_in_the_singers_own_tuning(tuning):
    scale, errors = [60, 62, 64, 65, 67, 69, 71, 72], [9, -8, 10, -9, 7, -10, 8, -7]
    melody = melody_of(*(held(midi + (tuning + error) / 100, 0.4) for midi, error in zip(scale, errors, strict=True)))
    assert melody.tuning == tuning
    assert [(note.midi, note.cents - tuning) for note in melody.notes] == list(zip(scale, errors, strict=True))


def in_c_major(doubtful, seconds, tuning=0.0, key=0):
    """The last of the notes that end with this one, after a few bars in C major."""
    tune = [60, 62, 64, 65, 67, 65, 64, 62, 60, 64, 67, 71, 72, 69, 67, 65]
    parts = [part for midi in tune for part in (held(midi + key + tuning, 0.4), held(0, 0.1))]
    return melody_of(*parts, held(doubtful + key + tuning, seconds)).notes[-1]


@pytest.mark.parametrize(("key", "tuning"), [(0, 0), (3, 0), (6, 0.3), (-2, -0.2)])
def test_the_key_settles_a_doubtful_note_and_keeps_its_sung_pitch(key, tuning):
    note = in_c_major(66.4, 0.3, tuning, key)
    assert note.midi == 67 + key
    assert note.midi + note.cents / 100 == pytest.approx(66.4 + key + tuning)


@pytest.mark.parametrize(("sung", "seconds"), [(66, 0.08), (66, 0.3), (66.2, 0.3), (60.8, 0.5)])
def test_the_key_does_not_force_a_clear_note(sung, seconds):
    assert in_c_major(sung, seconds).midi == round(sung)


def test_a_song_may_change_its_key():
    def verse(key):
        tune = [60, 62, 64, 65, 67, 69, 71, 72] * 8
        return [held(midi + key, 0.5) for midi in tune[:32]], [held(midi + key, 0.5) for midi in tune[32:]]

    doubtful, parts = [held(0, 0.1), held(66.5, 0.3), held(0, 0.1)], []
    for before, after in (verse(0), verse(1)):
        parts += [*before, *doubtful, *after]
    assert [note.midi for note in melody_of(*parts).notes if note.cents] == [67, 66]


@pytest.mark.parametrize("flipped", [48, 72.1])
def test_a_held_note_does_not_flip_octaves_but_a_singer_may_leap(flipped):
    parts = held(60, 0.6), held(flipped, 0.4), held(60, 0.6)
    assert [(note.start, note.end, note.midi) for note in melody_of(*parts).notes] == [(0, 1.6, 60)]
    assert [note.midi for note in melody_of(*parts[1:], held(60, 0.5)).notes] == [60]
    assert [note.midi for note in melody_of(*parts, onsets=[59, 101]).notes] == [60, round(flipped), 60]


def test_a_slow_scoop_belongs_to_its_note():
    assert [note.midi for note in melody_of(held(63, 0.12), np.linspace(63, 64, 5), held(64, 0.4)).notes] == [64]


def test_an_onset_repeats_a_note_and_a_dropout_does_not():
    assert [note.start for note in melody_of(held(60, 1), onsets=[2, 40]).notes] == [0, 0.4]
    assert len(melody_of(held(60, 0.4), held(0, 0.01), held(60, 0.4)).notes) == 1
    assert melody_of(held(0, 1), held(60, 0.03), held(0, 1)).notes == []


@given(st.lists(st.tuples(st.sampled_from([0, 40, 60, 60.5, 61, 90]), st.integers(1, 30)), min_size=1, max_size=12))
def test_notes_are_ordered_and_never_overlap(parts):
    melody = melody_of(*(held(midi, points / 100) for midi, points in parts))
    edges = [edge for note in melody.notes for edge in (note.start, note.end)]
    assert edges == sorted(edges)
    assert all(note.end - note.start > 0.069 and abs(note.cents) <= 100 for note in melody.notes)


def test_the_files(tmp_path):
    melody = melody_of(held(0, 0.5), held(69, 0.4), held(57.25, 0.3))
    melody.write_curve(tmp_path / "curve.csv")
    melody.write_notes(tmp_path / "notes.csv")
    melody.write_midi(tmp_path / "notes.mid")
    curve = (tmp_path / "curve.csv").read_text().splitlines()
    assert (curve[0], curve[1], curve[51]) == ("time,frequency,confidence", "0.00,0.00,0.000", "0.50,440.00,1.000")
    assert (tmp_path / "notes.csv").read_text() == "start,end,midi,name,cents\n0.50,0.90,69,A4,0\n0.90,1.20,57,A3,25\n"
    played = [(m.type, m.note, round(m.time, 6)) for m in mido.MidiFile(tmp_path / "notes.mid") if hasattr(m, "note")]
    assert played == [("note_on", 69, 0.5), ("note_off", 69, 0.4), ("note_on", 57, 0), ("note_off", 57, 0.3)]


def test_the_tone_follows_the_curve_across_blocks():
    song = np.full((2, 8000), 0.1, np.float32)
    left, right = np.concatenate(list(sonify(melody_of(held(0, 0.5), held(69, 0.5)), np.split(song, 8, 1), 8000)), 1)
    assert np.array_equal(left, song[0])
    assert not right[:3900].any()
    assert abs(np.fft.rfft(right[4000:])).argmax() * 2 == 440
    assert abs(np.diff(right)).max() < 0.15


def test_the_path_ignores_a_brief_rival_and_lies_between_bins():
    pitch = np.tile(-((np.arange(100, dtype=np.float32) - 30.4) ** 2), (20, 1)).clip(-12)
    pitch[10, 66] = 3
    bins = smooth_bins(FrameScores(pitch, np.full(20, 5, np.float32), np.zeros(20, np.float32)), 3)
    np.testing.assert_allclose(bins, 30.4, atol=0.02)


def test_reading_between_points_keeps_leaps_and_silences_sharp():
    found = pitch_at(np.array([0.5, 1.4, 1.6, 2.4, 2.6]), np.arange(4.0), np.array([200, 210, 420, 0.0]))
    np.testing.assert_allclose(found, [np.sqrt(200 * 210), 210, 420, 420, 0])
