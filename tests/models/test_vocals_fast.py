import numpy as np
import pytest
import torch

import hf_sep
from hf_sep.models.vocals_fast.features import STEADINESS, spectral_features
from hf_sep.models.vocals_fast.loss import mask_loss
from hf_sep.nn.bands import Bands
from hf_sep.nn.harmonics import MULTIPLES
from tests.support.corpora import voice
from tests.support.models import tiny_model
from tests.support.signals import noise, tone


def test_the_built_in_model_is_small():
    assert hf_sep.VocalsFastModel.from_pretrained("vocals-fast").num_parameters() <= 5_000_000


def test_the_banded_loss_equals_the_loss_on_the_full_spectrum():
    bands = Bands([384, 96, 32], [1, 4, 40])
    mix, vocals = (torch.from_numpy(noise(1, 2, 5, 2049, 2, seed=seed, level=1)) for seed in (0, 1))
    masks = torch.rand(1, 2, 5, 512, generator=torch.Generator().manual_seed(0))
    difference = bands.scale(mix, masks, 2049) - vocals
    error, power, widths = (
        bands.inner_product(difference, difference),
        bands.inner_product(mix, mix),
        bands.widths("cpu"),
    )
    l1, l2 = (
        (error * widths).sqrt().sum() / (power * widths).sqrt().sum(),
        difference[..., :-1, :].norm() / power.sum().sqrt(),
    )
    loss = mask_loss(masks, power, bands.inner_product(vocals, vocals), bands.inner_product(mix, vocals), widths)
    assert loss.item() == pytest.approx(torch.log((l1 + 0.02) * (l2 + 0.02)).item(), abs=1e-4)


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
        spectrum = model.spectrum(torch.from_numpy(audio).expand(1, 2, -1))
        features = spectral_features(spectrum, model.bands.inner_product(spectrum, spectrum), model.bands, 4096)
        return 2 * features[0, STEADINESS, 5:-5, round(1000 * 4096 / 44100)].mean().item()

    assert steadiness(tone(1000, 44100)) > 0.99
    assert steadiness(np.sin(2 * np.pi * 1000 * time + 3 * np.sin(2 * np.pi * 6 * time))) < 0.6


@pytest.mark.parametrize("change", [{"fft_size": 2048}, {"widths": [8, 8]}, {"num_channels": 1}, {"hop_length": 1000}])
def test_impossible_configs_are_refused(change):
    with pytest.raises(ValueError, match=r"must|takes"):
        hf_sep.VocalsFastConfig(**change)
