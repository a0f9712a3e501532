import numpy as np
import pytest
import scipy.stats
import torch
from scipy.signal import chirp, hilbert

from hf_sep.data.remix import effects, filters, lossy, mastering
from hf_sep.data.remix.draws import Draws
from tests.support.signals import noise, tone

RATE, EXAMPLES = 16000, 4
DRAWS = Draws.for_examples(0, range(EXAMPLES))


def batch_of(mid):
    return torch.from_numpy(np.stack([mid, 0 * mid]).astype(np.float32)).repeat(EXAMPLES, 1, 1)


def spectrum(audio):
    return abs(np.fft.rfft(audio * np.hanning(len(audio)), RATE))


def test_draws_are_uniform_and_unrelated():
    draws = Draws.for_examples(3, range(5000))
    columns = np.hstack([draws.uniform("a", count=2), draws.uniform("b"), draws.named("b").uniform("a")])
    assert all(scipy.stats.kstest(column, "uniform").pvalue > 0.001 for column in columns.T)
    assert abs(np.corrcoef(columns.T) - np.eye(4)).max() < 0.05
    assert draws.normal("c", 2).std() == pytest.approx(2, rel=0.05)
    assert draws.happens("d", 0.2).mean() == pytest.approx(0.2, abs=0.02)


@pytest.mark.parametrize("centre", [250, 257])
def test_pitch_correction_narrows_a_vibrato_in_any_tuning(centre):
    time = np.arange(2 * RATE) / RATE
    hertz = centre * 2 ** (0.4 * np.sin(2 * np.pi * 5 * time) / 12)
    voice = batch_of(np.sin(2 * np.pi * np.cumsum(hertz) / RATE))
    for corrected in effects.at_speeds(voice, effects.correcting_speeds(voice, RATE, DRAWS))[:, 0].numpy():
        found = np.diff(np.unwrap(np.angle(hilbert(corrected))))[2000:-2000] * RATE / (2 * np.pi)
        assert found.mean() == pytest.approx(hertz.mean(), rel=0.01)
        assert found.std() < 0.55 * hertz.std()


def test_a_harmony_lies_at_a_musical_interval():
    voice = batch_of(tone(440, RATE, 1))
    for added in (effects.harmonise(voice, RATE, DRAWS) - voice)[:, 0].numpy():
        semitones = 12 * np.log2(spectrum(added).argmax() / 440)
        assert abs(semitones - round(semitones)) < 0.1
        assert 0 < abs(round(semitones)) <= 14


def test_a_held_harmony_has_no_seams(monkeypatch):
    monkeypatch.setattr(effects, "HARMONY_PART_CHANCES", (1,))
    voice = batch_of(tone(233, RATE, 2))
    for added in (effects.harmonise(voice, RATE, DRAWS) - voice)[:, 0].numpy():
        level = abs(hilbert(added))[4000:-4000]
        assert level.min() > 0.9 * level.max()


def test_formants_go_back_to_where_they_were_and_the_pitch_stays(monkeypatch):
    monkeypatch.setattr(effects, "FORMANT_SEMITONES", 0)
    vowel = sum(tone(hertz, RATE, 1, level=1 / (1 + ((hertz - 2000) / 400) ** 2)) for hertz in range(100, 8000, 100))
    moved = effects.move_formants(batch_of(vowel), RATE, DRAWS, transposed_by=np.array([-4.0, -2, 0, 3]))
    peaks = [spectrum(each).argmax() for each in moved[:, 0].numpy()]
    assert peaks == pytest.approx([2520, 2245, 2000, 1680], rel=0.06)
    assert all(peak % 100 == 0 for peak in peaks)


def test_compression_narrows_the_range_of_levels():
    voice = batch_of(np.concatenate([tone(440, RATE, level=1), tone(440, RATE, level=0.1)]))
    for compressed in effects.compress(voice, RATE, DRAWS)[:, 0]:
        loud, quiet = compressed.chunk(2)
        assert 1 < loud.std() / quiet.std() < 8


def test_distortion_adds_harmonics():
    for distorted in effects.distort(batch_of(tone(440, RATE, 1)), RATE, DRAWS)[:, 0].numpy():
        assert spectrum(distorted)[1320] > 0.05 * spectrum(distorted)[440]


def test_a_long_reverb_rings_for_longer():
    click = torch.fft.rfft(batch_of(np.eye(1, 2 * RATE)[0]))
    short, long = (
        torch.fft.irfft(filters.reverberate(click, 2 * RATE, RATE, DRAWS, np.full(EXAMPLES, flag)))[..., RATE // 2 :]
        for flag in (False, True)
    )
    assert (long.std((1, 2)) > 2 * short.std((1, 2))).all()


def test_the_backing_ducks_only_under_the_voice():
    stems = torch.from_numpy(noise(EXAMPLES, 2, 1, RATE))
    stems[:, 0, :, RATE // 2 :] = 0
    gains = (mastering.duck(stems, RATE, DRAWS) / stems)[:, 1, 0]
    assert ((gains[:, RATE // 4] > 0.6) & (gains[:, RATE // 4] < 0.9)).all()
    torch.testing.assert_close(gains[:, -1], torch.ones(EXAMPLES))


def test_the_limiter_lowers_a_peak_in_both_stems_alike():
    stems = torch.from_numpy(noise(EXAMPLES, 2, 1, RATE))
    stems[:, 1, :, 5000:5050] *= 10
    limited = mastering.limit(stems, RATE, DRAWS)
    assert (limited.sum(1).abs().amax(-1) < 0.5 * stems.sum(1).abs().amax(-1)).all()
    torch.testing.assert_close(*(limited / stems).unbind(1))


@pytest.mark.parametrize("extension", lossy.FORMATS)
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (16000, 2), (44100, 2)])
def test_the_stems_add_up_to_the_coded_mixture_and_stay_apart(monkeypatch, extension, rate, channels):
    monkeypatch.setattr(lossy, "FORMATS", (extension,))
    monkeypatch.setattr(lossy, "KILOBITS_A_CHANNEL", (64, 64))
    sweep = 0.2 * chirp(np.arange(rate // 2) / rate, 200, 0.5, 600)
    stems = np.stack([sweep, tone(1500, rate, 0.5, level=0.2), 0 * sweep]).astype(np.float32)
    stems = stems[:, None].repeat(channels, 1)
    (coded,) = lossy.through_codec(torch.from_numpy(stems)[None], rate, Draws.for_examples(0, [0])).numpy()
    np.testing.assert_allclose(coded.sum(0), lossy._coded(stems.sum(0), rate, extension, 64 * channels), atol=1e-5)
    errors = (coded - stems).std((1, 2)) / sweep.std()
    assert 1e-4 < errors[0] < 0.2  # A delay that was not undone would give about 1.4.
    assert errors[1] < 0.2
    assert not coded[2].any()
