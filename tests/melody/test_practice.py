"""Takes whose faults are known, against their original."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hf_sep
from hf_sep.tasks.melody.intonation import note_steps
from tests.support.tunes import melody_of, random_tune

TUNE = random_tune(1)
ORIGINAL = melody_of(TUNE)


def changed(notes, semitones=0.0, delay=0.0, pace=1.0):
    return [(delay + pace * start, delay + pace * end, pitch + semitones) for start, end, pitch in notes]


def practised(notes):
    return hf_sep.practice(ORIGINAL, melody_of(notes))


def matched(result):
    return [index for index, each in enumerate(result.notes) if each.cents is not None]


def test_a_take_that_is_flat_late_and_slow():
    assert practised(changed(TUNE, -0.3, 0.4, 1.05)).summary() == (
        "Notes: 60 of 60 matched (100%), from 0:01 to 0:37.\n"
        "Key: the same as the original's.\n"
        "Pitch: 30 cents flat overall. 0% of the notes are within 25 cents.\n"
        "Timing: starts 0.40 s late, and is 5% slow. Apart from that, 100% of the notes are within 0.1 s."
    )


@settings(max_examples=12)
@given(st.integers(0, 99), st.sampled_from([-12, -5, -2, 0, 3, 12]), st.integers(-40, 40), st.floats(0.75, 1.4))
def test_any_key_and_pace_are_found(seed, semitones, cents, pace):
    tune = random_tune(seed, 32)
    result = hf_sep.practice(melody_of(tune), melody_of(changed(tune, semitones + cents / 100, 2, pace)))
    assert (result.semitones, result.cents, len(matched(result))) == (semitones, cents, 32)
    assert (result.delay, result.pace) == (pytest.approx(2, abs=0.03), pytest.approx(pace, abs=0.003))


def test_each_note_has_its_own_faults(tmp_path):
    take = changed(TUNE, -12)
    take[5:6], take[20:21] = changed(take[5:6], 0.45), changed(take[20:21], -2)
    take[16], take[24] = (take[16][0] + 0.12, *take[16][1:]), (take[24][0] - 0.2, *take[24][1:])
    del take[39]
    result = practised(take)
    assert "Key: an octave lower.\nPitch: in tune overall." in result.summary()
    assert {index: each.cents for index, each in enumerate(result.notes) if each.cents != 0} == {
        5: 45,
        20: -200,
        39: None,
    }
    assert {index: each.late for index, each in enumerate(result.notes) if each.late} == {16: 0.12, 24: -0.2}

    result.write_csv(tmp_path / "practice.csv")
    header, *rows = (line.split(",") for line in (tmp_path / "practice.csv").read_text().splitlines())
    assert header == ["start", "end", "midi", "name", "take_start", "cents_off", "seconds_late", "format_version"]
    assert [rows[index][5:7] for index in (5, 24, 39)] == [["45", "0.00"], ["0", "-0.20"], ["", ""]]
    assert [float(cell) for cell in rows[24][:3] + rows[24][4:5]] == pytest.approx([*TUNE[24], take[24][0]])


@pytest.mark.parametrize("late", [-0.03, 0, 0.03])
def test_a_slide_that_is_aligned_a_little_early_or_late_keeps_its_pitch(late):
    slide = [(1 + step / 100, 1.01 + step / 100, 62 - (step / 10) ** 2) for step in range(20)]
    spans = np.array([[1, 1.2]])
    steps = note_steps(melody_of(slide), spans, melody_of(changed(slide, -0.3, 2)), spans + 2 + late)
    assert steps == pytest.approx([-0.3], abs=0.01)


def test_a_take_of_one_passage_is_found_in_the_song():
    result = practised(changed(TUNE[24:48], 2, 1 - TUNE[24][0]))
    assert matched(result) == list(range(24, 48))
    assert f"starts at 0:{round(TUNE[24][0] - 1)} of the original" in result.summary()


def test_a_pupil_alone_may_talk_first_pause_and_leave_out_a_verse():
    talk = [(0.5 + 0.2 * step, 0.65 + 0.2 * step, 45 + 3 * np.sin(step**2)) for step in range(12)]
    result = practised([*talk, *changed(TUNE[:16], 0, 5), *changed(TUNE[16:24], 0, 9), *changed(TUNE[40:], 0, 1)])
    assert matched(result) == [*range(24), *range(40, 60)]
    assert {(each.cents, each.late) for each in result.notes} == {(0, 0), (None, None)}


@pytest.mark.parametrize("pause", [1, 9])
def test_the_pauses_between_short_phrases_do_not_count_towards_the_pace(pause):
    original, take = ([*TUNE[:8], *changed(TUNE[8:16], 0, seconds)] for seconds in (6, pause))
    result = hf_sep.practice(melody_of(original), melody_of(changed(take, pace=1.1)))
    assert (result.pace, [each.late for each in result.notes]) == (
        pytest.approx(1.1, abs=0.005),
        pytest.approx([0] * 16, abs=0.02),
    )


def test_an_original_on_the_songs_clock_and_in_another_key():
    result = hf_sep.practice(ORIGINAL.adjusted(transpose=-3, start=60), melody_of(changed(TUNE, -3)))
    assert (result.semitones, result.cents, result.delay, result.findings()["covers"][0]) == (0, 0, -60, 61)


def test_a_scale_that_is_the_same_backwards_is_recognised():
    scale = [(1 + step / 2, 1.45 + step / 2, 60 + (0, 2, 4, 5, 7, 5, 4, 2, 0)[step]) for step in range(9)]
    result = hf_sep.practice(melody_of(scale), melody_of(changed(scale, 0.2, 1, 1.1)))
    assert (len(matched(result)), result.cents) == (9, 20)


def test_a_pupil_who_misses_many_notes_is_still_recognised():
    errors = np.random.default_rng(0).normal(0, 0.8, len(TUNE))
    result = practised([(start, end, pitch + off) for (start, end, pitch), off in zip(TUNE, errors, strict=True)])
    assert len(matched(result)) >= 54
    assert np.median([abs(result.notes[index].cents - 100 * errors[index]) for index in matched(result)]) < 1


@pytest.mark.parametrize("seed", range(2, 8))
def test_another_tune_in_the_same_key_is_unrelated(seed):
    with pytest.raises(hf_sep.HfSepError, match="the take: is unrelated to the original"):
        practised(random_tune(seed, 8 * seed))


def test_too_little_and_too_much_are_refused():
    with pytest.raises(hf_sep.HfSepError, match="the take: has too little singing"):
        practised(TUNE[:2])
    with pytest.raises(hf_sep.HfSepError, match=r"the original: is longer than .* 15 minutes"):
        hf_sep.practice(melody_of(TUNE, seconds=1000), ORIGINAL)


def test_the_picture_lays_the_take_over_the_original():
    take = changed(TUNE[:24], -12.4, 3, 1.2)
    take[9:10] = changed(take[9:10], 12)
    figure = practised(take).plot("A title")
    times, pitches = figure.axes[0].lines[-1].get_data()
    middles = [(start + end) / 2 for start, end, _ in TUNE[:24]]
    np.testing.assert_allclose(np.interp(middles, times, pitches), [pitch - 0.4 for *_, pitch in TUNE[:24]], atol=0.01)
    assert figure.get_suptitle().startswith("A title\nNotes: 24 of 60")
