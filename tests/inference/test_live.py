"""The live separator keeps its promises about time, layout and sums, with kept state and on a sliding window."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hf_sep
from hf_sep.audio.resample import resample
from hf_sep.tasks.base.api import LoadedModel
from hf_sep.tasks.base.live import step_samples
from hf_sep.tasks.separation.live import LiveSeparator
from tests.support.signals import GainRuntime, noise, snr


def separator_of(runtime):
    separator = hf_sep.Separator.__new__(hf_sep.Separator)
    separator.loaded = LoadedModel("gain", runtime)
    return separator


def played(live, audio, cuts=()):
    """The (stems, channels, samples) of a whole stream."""
    parts = [*map(live.process, np.split(audio, cuts, axis=1)), live.flush()]
    return np.concatenate([np.stack(list(part.values())) for part in parts], axis=-1)


@given(st.lists(st.integers(0, 900), min_size=1, max_size=12), st.integers(1, 3), st.sampled_from([0.05, 0.15, 0.4]))
def test_every_sample_comes_out_in_its_place_after_the_stated_delay(sizes, channels, latency):
    live = LiveSeparator(8000, channels, latency=latency, model=separator_of(GainRuntime()))
    assert (live.delay, live.latency) == (round(8000 * latency), latency)
    audio, found = noise(channels, sum(sizes)), []
    for start, end in itertools.pairwise([0, *itertools.accumulate(sizes)]):
        found.append(live.process(audio[:, start:end])["vocals"])
        assert sum(part.shape[1] for part in found) == max(0, end - live.delay)
    np.testing.assert_allclose(np.hstack([*found, live.flush()["vocals"]]), audio / 4, atol=0.01)


def test_a_sliding_window_stays_in_time_through_resampling():
    audio = resample(noise(1, 4000), 4000, 11025)
    live = LiveSeparator(11025, 1, model=separator_of(GainRuntime()))
    assert snr(audio / 4, played(live, audio)[0]) > 30


def test_joins_do_not_click_even_if_the_model_changes_its_mind():
    runtime, gains = GainRuntime(window=80000), itertools.cycle([0.0, 1.0])
    runtime.run = lambda window: [window[None] * next(gains)]
    hum = np.sin(np.arange(8000, dtype=np.float32) * 2 * np.pi * 53 / 8000)[None]
    voice = played(LiveSeparator(8000, 1, model=separator_of(runtime)), hum)[0, 0]
    assert voice.max() > 0.99
    assert abs(np.diff(voice)).max() < 1.5 * abs(np.diff(hum)).max()


@pytest.mark.parametrize(("rate", "latency"), [(44100, 0.15), (48000, 0.15), (16000, 0.5), (44100, 0.05)])
def test_the_built_in_model_keeps_its_state_and_finds_the_voice(separator, song_stems, rate, latency):
    voice, backing = resample(song_stems[..., :88200], 44100, rate)
    live = LiveSeparator(rate, latency=latency, model=separator)
    stems = played(live, voice + backing)
    assert live._stateful
    assert snr(voice, stems[0]) > snr(voice, voice + backing) + 5
    np.testing.assert_allclose(stems.sum(axis=0), voice + backing, atol=1e-6)


def test_digital_silence_stays_silent_and_the_level_does_not_matter(separator, song):
    live, audio = LiveSeparator(44100, model=separator), np.pad(song[:, :20000], ((0, 0), (20000, 0)))
    stems = played(live, audio)
    assert not stems[..., :15000].any()
    assert snr(stems, 1024 * played(live, audio / 1024)) > 60


def test_the_cuts_change_nothing_and_a_flush_begins_a_new_stream(separator, song):
    live, audio = LiveSeparator(44100, model=separator), song[:, :30000]
    cuts = [0, 1, 2, 4095, 4096, 4097, 4097, 20000]
    np.testing.assert_array_equal(played(live, audio), played(live, audio, cuts))


def test_each_further_channel_has_its_own_state(separator, song):
    audio = np.vstack([song[:, :20000], song[:1, 40000:60000]])
    together = played(LiveSeparator(44100, 3, model=separator), audio)
    np.testing.assert_array_equal(together[:, :2], played(LiveSeparator(44100, 2, model=separator), audio[:2]))
    np.testing.assert_array_equal(together[:, 2:], played(LiveSeparator(44100, 1, model=separator), audio[2:]))


def test_an_inverted_channel_is_repaired(separator, song):
    live, signs = LiveSeparator(44100, model=separator), np.array([[1], [-1]], np.float32)
    assert snr(played(live, song[:, :30000]), signs * played(live, signs * song[:, :30000])) > 30


def test_blocks_keep_their_layout_and_are_copied():
    live, audio = LiveSeparator(8000, model=separator_of(GainRuntime())), noise(2, 2000)
    whole = np.rint(audio.T * 2**15).astype(np.int16)
    buffer, found = np.empty((100, 2), np.float32), [live.process(whole[:98]), live.process(whole[98:100])]
    for start in range(100, 2000, 100):
        buffer[:] = audio.T[start : start + 100]
        found.append(live.process(buffer))
    assert snr(audio.T / 4, np.vstack([part["vocals"] for part in (*found, live.flush())])) > 60
    mono = LiveSeparator(8000, 1, model=separator_of(GainRuntime()))
    assert mono.process(audio[0])["vocals"].shape == (2000 - mono.delay,)


def test_what_is_held_does_not_grow():
    live = LiveSeparator(8000, model=separator_of(GainRuntime()))
    for _ in range(50):
        live.process(noise(2, 777))
        assert live._queue.samples < live._schedule.window
        assert live._decided.samples <= step_samples(live)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.zeros(100), "does not fit"),
        (np.zeros((3, 100)), "does not fit"),
        (np.zeros((1, 2, 100)), "does not fit"),
        (np.full((2, 100), np.nan), "not finite"),
        (np.zeros((2, 100), complex), "must hold floats"),
    ],
)
def test_a_bad_block_is_refused_and_leaves_no_trace(block, message):
    live, audio = LiveSeparator(8000, model=separator_of(GainRuntime())), noise(2, 500)
    with pytest.raises(hf_sep.HfSepError, match=message):
        live.process(block)
    assert snr(audio / 4, played(live, audio)[0]) > 60


@pytest.mark.parametrize("latency", [0, 0.049, 150, float("nan")])
def test_a_latency_out_of_range_is_refused(latency):
    with pytest.raises(ValueError, match=r"0\.05 to 10 seconds"):
        LiveSeparator(44100, latency=latency, model="no such model")


def test_a_model_whose_output_overflows_is_an_error(separator, song, monkeypatch):
    monkeypatch.setattr("hf_sep.audio.arrays.MAX_SAMPLE", np.inf)
    with pytest.raises(hf_sep.HfSepError, match="not finite"), np.errstate(all="ignore"):
        LiveSeparator(44100, model=separator).process(song[:, :8000] * 1e30)


@pytest.mark.full_install
def test_a_torch_model_takes_tensors_on_a_sliding_window(song):
    import torch

    from tests.support.models import tiny_model

    model, audio = tiny_model("dnn"), song[:, :12000]
    live = LiveSeparator(44100, model=model)
    parts = live.process(torch.tensor(audio, requires_grad=True)), live.flush()
    assert snr(hf_sep.separate(audio, 44100, model=model)["vocals"], np.hstack([p["vocals"] for p in parts])) > 20
