import math

import pytest
import torch
import torch.nn.functional as F

import hf_sep
from hf_sep.models.melody_fast.features import SHORTENING, HarmonicFeatures
from hf_sep.models.melody_fast.modeling_melody_fast import mask_only_separator
from hf_sep.models.vocals_fast.features import STEADINESS, spectral_features
from hf_sep.nn.layers import ConvToOneMap
from hf_sep.nn.stft import stft
from hf_sep.training.building import build_model
from hf_sep.training.recipe import load_recipe
from tests.support.models import tiny_melody_fast, tiny_model
from tests.support.signals import noise, snr, tone


def on_meta(recipe):
    with torch.device("meta"):
        return hf_sep.MultiresMelodyModel(hf_sep.MultiresMelodyConfig(**load_recipe(recipe).model.config))


def test_the_papers_sizes():
    model = on_meta("multires-melody")
    assert model.num_parameters() == 21_934_075
    assert [tuple(bank.weight.shape) for bank in model.banks] == [(200, 960), (200, 64)]
    assert (model.dense[0].in_features, model.classes.out_features, model.frame_samples) == (20_088, 83, 3184)
    assert on_meta("multires-melody-first-stage").dense[0].in_features == 2 * 200 * 14
    assert round(on_meta("multires-melody-960").num_parameters(), -5) == 4_200_000


def test_shared_convolutions_equal_the_papers_window_by_window():
    model, audio = tiny_model("multires_melody"), torch.from_numpy(noise(1, 3184 + 5 * 320, level=1))
    windows = audio.unfold(1, 3184, 320)[0][:, None]
    graphs = []
    for bank in model.banks:
        unused = (960 - bank.in_features) // 2
        steps = F.conv1d(windows[..., unused : 3184 - unused], bank.weight[:, None], bank.bias, stride=16)
        assert steps.shape[-1] == 140
        graphs.append(F.avg_pool1d(steps.relu(), 10))
    maps = [F.conv2d(torch.stack(graphs, 1), layer.weight, layer.bias).relu() for layer in model.inception]
    features = torch.cat([each.permute(0, 3, 1, 2).flatten(1) for each in maps], 1)
    expected = model.classes(model.dense[0](features).relu())
    torch.testing.assert_close(model.class_logits(audio)[0], expected)


def test_the_loss_is_cross_entropy_over_83_classes():
    model, audio = tiny_model("multires_melody", input_rms=0), torch.from_numpy(noise(1, 1, 700))
    logits = model.class_logits(F.pad(audio[:, 0], (1592, 1592)))[0]
    expected = F.cross_entropy(logits, torch.tensor([0, 82, 62]))  # D2, silence, and A4.
    torch.testing.assert_close(model(audio, labels=torch.tensor([[73.4, 0, 440]])).loss, expected)


def test_pretrained_kernels_are_ordered_by_their_peak(tmp_path):
    alone, peaks = tiny_model("multires_melody", bank_taps=[960], inception_kernels=[]), torch.randperm(12)
    alone.banks[0].weight.data = torch.stack([torch.from_numpy(tone(100 + 50 * int(k), 16000, 0.06)) for k in peaks])
    alone.banks[0].bias.data = peaks.float()
    alone.save_pretrained(tmp_path)
    sizes = ["model.config={bank_filters=12, inception_kernels=[[5, 4]], dense_units=[8]}"]
    model = build_model(
        load_recipe("multires-melody-no-pretraining", [*sizes, f"model.parts.bank_960={tmp_path}"]).model
    )
    assert model.banks[0].bias.tolist() == list(range(12))
    assert len(hf_sep.plot_filters(model.filter_responses()).axes) == 2
    with pytest.raises(hf_sep.HfSepError, match=r"model.parts.bank_64.*no bank"):
        build_model(load_recipe("multires-melody-no-pretraining", [*sizes, f"model.parts.bank_64={tmp_path}"]).model)


def test_the_short_window_equals_a_second_transform():
    audio, features = torch.from_numpy(noise(1, 9000)), HarmonicFeatures(hf_sep.MelodyFastConfig())
    window = torch.hann_window(4096) ** (SHORTENING + 1)
    expected = torch.stft(audio, 4096, 1024, window=window, pad_mode="constant", return_complex=True).real.mT
    found = features._shorten(stft(audio, 4096, 1024)[..., :384, 0])
    assert snr(expected[..., 8:376], found[..., 8:376]) > 80


def test_training_leaves_the_separator_as_it_was(tmp_path):
    tiny_melody_fast().save_pretrained(tmp_path)
    model = hf_sep.MelodyFastModel.from_pretrained(tmp_path).train()
    model(torch.from_numpy(noise(2, 2, 9000)), labels=torch.full((2, 9), 220.0)).loss.backward()
    assert not any(parameter.requires_grad for parameter in model.separator.parameters())
    torch.testing.assert_close(model.separator.state_dict(), tiny_model().state_dict())


def test_a_separator_learns_from_the_vocals_only_in_the_run_that_asks_for_it(tmp_path):
    model, audio = tiny_melody_fast(separator_loss_weight=2.0), torch.from_numpy(noise(2, 2, 9000))
    labels = torch.full((2, 9), 220.0)
    model.separator.masks.last.bias.data.fill_(30)  # Masks of 1 are right if all is voice, and wrong if nothing is.
    plain, right, wrong = (model(audio, labels, vocals=vocals).loss.item() for vocals in (None, audio, 0 * audio))
    assert right - plain == pytest.approx(2 * 2 * math.log(0.02), abs=0.05)
    assert wrong - plain == pytest.approx(2 * 2 * math.log(1.02), abs=0.05)
    assert all(parameter.requires_grad for parameter in model.train().parameters())
    model.save_pretrained(tmp_path)
    reloaded = hf_sep.MelodyFastModel.from_pretrained(tmp_path).train()
    assert not any(parameter.requires_grad for parameter in reloaded.separator.parameters())


def test_a_narrowed_separator_keeps_what_it_knew_of_the_low_bins():
    whole = mask_only_separator(hf_sep.VocalsFastModel.from_pretrained("vocals-fast"), narrow=False).eval()
    narrow, spectrum = (
        mask_only_separator(whole, narrow=True).eval(),
        whole.spectrum(torch.from_numpy(hf_sep.example_stems().sum(axis=0))[None]),
    )
    with torch.no_grad():
        expected, found = (model.estimate_spectra(spectrum) for model in (whole, narrow))
    assert snr(expected[..., :384, :], found[..., :384, :]) > 15
    assert not found[..., 384:, :].any()


@pytest.mark.parametrize("frames", [1, 8, 9])
def test_the_context_network_gives_every_frame_an_answer(frames):
    model = tiny_melody_fast(context_width=4, narrow_separator=True, separator_stride=2)
    output = model(torch.from_numpy(noise(1, 2, 1024 * frames - 1)))
    assert output.pitch_logits.shape == (1, frames, 174)
    assert output.voicing_logits.shape == output.onset_logits.shape == (1, frames)


def test_a_training_stride_scores_those_frames_against_their_own_labels():
    model = tiny_model("multires_melody", training_stride=3)
    audio, labels = torch.from_numpy(noise(1, 1, 3300)), 100 * 1.1 ** torch.arange(11.0)[None]
    whole = model(audio)
    strided = model.train()(audio, labels)
    torch.testing.assert_close(strided.pitch_logits, whole.pitch_logits[:, ::3])
    labels[:, 1::3] = labels[:, 2::3] = 0
    assert model(audio, labels).loss == strided.loss


@pytest.mark.parametrize("stride", [2, 3])
def test_a_strided_separator_reads_the_features_of_those_frames(stride):
    bands = tiny_model().bands
    parts = bands.split(stft(torch.from_numpy(noise(1, 2, 9000)), 4096, 1024))
    power = bands.inner_product(parts, parts)
    whole = spectral_features(parts[0], power, bands, 4096, 1)
    strided = spectral_features(parts[0], power[:, :, ::stride], bands, 4096, stride)
    torch.testing.assert_close(strided[:, STEADINESS:], whole[:, STEADINESS:, ::stride], atol=0.02, rtol=0)


def test_one_map_equals_a_plain_convolution():
    layer, maps = ConvToOneMap(5), torch.from_numpy(noise(2, 5, 6, 7))
    torch.testing.assert_close(layer(maps), F.conv2d(maps, layer.weight, padding=1))
    (gradient,) = torch.autograd.grad(layer(maps).sum(), layer.weight)
    assert gradient.stride() == layer.weight.stride()  # Training in several processes would warn of any other layout.
