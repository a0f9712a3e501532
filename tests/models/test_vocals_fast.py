import math

import numpy as np
import pytest
import torch

import hf_sep
from hf_sep.models.vocals_fast.deep_filter import deep_filter
from hf_sep.models.vocals_fast.features import STEADINESS, spectral_features
from hf_sep.models.vocals_fast.growing import grow
from hf_sep.models.vocals_fast.loss import band_sums, mask_loss
from hf_sep.models.vocals_fast.repetition import RepetitionAttention
from hf_sep.nn.bands import Bands
from hf_sep.nn.harmonics import MULTIPLES
from hf_sep.training.building import build_model
from hf_sep.training.recipe import load_recipe
from tests.support.corpora import voice
from tests.support.models import TINY, tiny_model, tiny_with_taps
from tests.support.signals import noise, snr, tone


def test_the_built_in_model_is_small():
    assert hf_sep.VocalsFastModel.from_pretrained("vocals-fast").num_parameters() <= 5_000_000


def test_the_banded_loss_equals_the_loss_on_the_full_spectrum():
    bands = Bands([384, 96, 32], [1, 4, 40])
    mix, vocals = (torch.from_numpy(noise(1, 2, 5, 2049, 2, seed=seed, level=1)) for seed in (0, 1))
    masks = torch.rand(1, 2, 5, 512, generator=torch.Generator().manual_seed(0))
    difference = bands.join(bands.scale(bands.split(mix), masks), 2049) - vocals
    error, power = (bands.inner_product(parts, parts) for parts in map(bands.split, (difference, mix)))
    widths = bands.widths("cpu")
    l1, l2 = (
        (error * widths).sqrt().sum() / (power * widths).sqrt().sum(),
        difference[..., :-1, :].norm() / power.sum().sqrt(),
    )
    loss = mask_loss(masks, band_sums(bands, bands.split(mix), bands.split(vocals)))
    assert loss.item() == pytest.approx(torch.log((l1 + 0.02) * (l2 + 0.02)).item(), abs=1e-4)


def test_the_waveform_loss_is_the_error_of_the_voice_that_users_get():
    model, stems = tiny_with_taps(), torch.from_numpy(noise(1, 2, 2, 9000))
    model.config.waveform_loss_share, model.config.pitch_loss_weight = 1, 0
    output = model(stems.sum(1), labels=stems)
    error = (output.audio_values[:, 0] - stems[:, 0]).norm() / stems.sum(1).norm()
    assert output.loss.item() == pytest.approx(2 * math.log(error.item() + 0.04), abs=1e-4)


def test_the_taps_weigh_the_bins_below_and_above():
    taps, masked = torch.tensor([1.0, 2, 3, 4]).view(1, 4, 1, 1), torch.from_numpy(noise(1, 1, 3, 384, 2))
    padded = torch.nn.functional.pad(torch.view_as_complex(masked), (1, 1))
    expected = (1 + 2j) * padded[..., :-2] + (3 + 4j) * padded[..., 2:]
    torch.testing.assert_close(deep_filter(masked, taps), torch.view_as_real(expected))


def test_gated_taps_let_a_voice_alone_pass_unchanged():
    mixture = torch.from_numpy(noise(1, 2, 9000))

    def leak_db(gated):
        model = tiny_with_taps(gated_taps=gated)
        torch.nn.init.constant_(model.masks.last.bias, 30)
        voice = model.estimate_spectra(spectrum := model.spectrum(mixture))[:, 0]
        return snr(spectrum[..., :2048, :].numpy(), voice[..., :2048, :].detach().numpy())

    assert leak_db(False) < 30
    assert leak_db(True) > 100


def test_attention_finds_the_repetition_of_a_frame_and_not_its_neighbours():
    torch.manual_seed(0)
    loop = torch.randn(1, 8, 20, 16)
    weights = RepetitionAttention(8, 16, heads=2, near_frames=3).eval().weights(torch.cat([loop, loop], 2))
    assert torch.equal(weights[0].argmax(-1), torch.arange(40).roll(20).expand(2, -1))


def test_a_grown_model_starts_with_the_answer_of_the_smaller_one():
    small, stems = tiny_with_taps(seed=1), torch.from_numpy(noise(1, 2, 2, 30000))
    sizes = {"widths": [6, 8, 12, 8], "lstm_size": 6, "pitch_width": 6, "dual_path_layers": 2, "attention_heads": 2}
    large = tiny_with_taps(**sizes)
    large.init_from("smaller", small)
    torch.testing.assert_close(large(stems.sum(1)).audio_values, small(stems.sum(1)).audio_values)
    large.train()(stems.sum(1), labels=stems).loss.backward()
    assert large.masks.last.weight.grad[:, 4:].any()  # The new channels are not dead.
    with pytest.raises(ValueError, match="is larger than this model's"):
        small.init_from("smaller", large)
    with pytest.raises(ValueError, match="this model's fold"):
        large.init_from("smaller", tiny_model(fold=2))


@pytest.mark.parametrize("heads", [2, 3])
def test_a_grown_attention_keeps_each_channel_with_its_head(heads):
    torch.manual_seed(0)
    small, large = RepetitionAttention(8, 5, 2, 3).eval(), RepetitionAttention(24, 5, heads, 3).eval()
    grow(small, large)
    features = torch.randn(1, 24, 20, 5)
    torch.testing.assert_close(large(features)[:, :8], small(features[:, :8]))


def test_the_second_stage_starts_as_the_first_one_ended(tmp_path):
    first, mixture = tiny_model(seed=3), torch.from_numpy(noise(1, 2, 9000))
    first.save_pretrained(tmp_path)
    parts = [f"model.parts.{part}={tmp_path}" for part in ("pitch", "masks")]
    sizes = [f"model.config.{key}={value}" for key, value in TINY["vocals_fast"].items()]
    second = build_model(load_recipe("vocals-fast-continued", parts + sizes).model).eval()
    assert second.taps is not None
    torch.testing.assert_close(second(mixture).audio_values, first(mixture).audio_values)
    with pytest.raises(hf_sep.HfSepError, match=r"model.parts.pitch.*of the same size"):
        build_model(load_recipe("vocals-fast-continued", parts).model)


@pytest.mark.parametrize("seed", [-6, 0, 9, 30])
def test_the_pitch_target_and_the_harmonic_grid_find_a_known_pitch(seed):
    model, hertz = tiny_model(), 200 + 17 * seed
    spectrum = model.spectrum(torch.from_numpy(voice(seed, rate=44100))[None])[0, 20]
    power, grid = spectrum[:384].square().sum(-1), model.pitch.grid
    found = grid.clean_pitch(power).item()
    assert found == pytest.approx(36 * np.log2(hertz / 70), abs=1)
    gathered = dict(zip(MULTIPLES, grid.gather(power)[found], strict=True))
    assert gathered[1] > gathered[2] > 100 * gathered[1.5]


def test_steadiness_tells_a_held_note_from_one_with_vibrato():
    model, time = tiny_model(), np.arange(44100) / 44100

    def steadiness(audio):
        parts = model.bands.split(model.spectrum(torch.from_numpy(audio).expand(1, 2, -1)))
        features = spectral_features(parts[0], model.bands.inner_product(parts, parts), model.bands, 4096)
        return 2 * features[0, STEADINESS, 5:-5, round(1000 * 4096 / 44100)].mean().item()

    assert steadiness(tone(1000, 44100)) > 0.99
    assert steadiness(np.sin(2 * np.pi * 1000 * time + 3 * np.sin(2 * np.pi * 6 * time))) < 0.6


@pytest.mark.parametrize(
    "change",
    [
        {"fft_size": 2048},
        {"widths": [8, 8]},
        {"num_channels": 1},
        {"hop_length": 1000},
        {"neighbour_taps": True},
        {"waveform_loss_share": 1.5},
        {"dual_path_layers": 0},
        {"attention_heads": 5},
    ],
)
def test_impossible_configs_are_refused(change):
    with pytest.raises(ValueError, match=r"must|takes"):
        hf_sep.VocalsFastConfig(**change)
