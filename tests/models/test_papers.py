"""The published systems, against what their papers state."""

import dataclasses

import pytest
import torch

import hf_sep
from hf_sep.nn.dense_unet import DenseBlock, TimeAttention
from hf_sep.nn.masks import mixture_consistency, soft_masks
from hf_sep.nn.stft import stft
from hf_sep.nn.vector_product import VectorProductLinear, from_colour, neighbouring_frames, to_colour
from hf_sep.training.building import build_model
from hf_sep.training.recipe import built_in_recipes, load_recipe
from tests.support.models import tiny_model
from tests.support.signals import noise

KNEE = 0.0938


def tensor(*shape, seed=0):
    return torch.from_numpy(noise(*shape, seed=seed, level=1))


def size(module):
    return sum(parameter.numel() for parameter in module.parameters())


def model_of(recipe):
    with torch.device("meta"):
        return build_model(load_recipe(recipe).model)


@pytest.mark.parametrize(
    ("recipe", "parameters"),
    [
        ("wvpnn-paper", 3_944_454),
        ("cvpnn-paper", 3_944_454),
        ("dnn1-paper", 1_314_818),
        ("dnn2-paper", 7_088_130),
        ("dnn3-paper", 8_664_066),
        ("hybrid-paper", 3_813_122),
        ("dense-unet-paper", 959_970),
        ("sa-dense-unet-paper", 1_589_472),
        ("multires-melody-paper", 21_934_075),
        ("dense-unet", 60_474),
        ("sa-dense-unet", 289_632),
    ],
)
def test_parameter_counts(recipe, parameters):
    assert size(model_of(recipe)) == parameters


@pytest.mark.parametrize("name", [name for name in built_in_recipes() if name.endswith("-paper")])
def test_a_papers_recipe_neither_levels_the_input_nor_varies_the_sound(name):
    mixing = load_recipe(name).mixing
    assert name == "mcdnn-paper" or model_of(name).config.input_rms == 0  # That baseline's authors do level it.
    assert mixing.vocal_semitones == mixing.equaliser_db == mixing.production_chance == mixing.no_voice_chance == 0


def test_a_gain_brings_the_examples_to_the_level_of_recordings(stems_corpus):
    clips, mixing = hf_sep.load_corpus(stems_corpus)["train"], dataclasses.asdict(load_recipe("dnn1-paper").mixing)
    plain, louder = (
        hf_sep.RemixDataset(clips, tiny_model("dnn"), **mixing | gain | {"seconds": 0.2}).batch(range(16))["labels"]
        for gain in ({"min_gain_db": 0, "max_gain_db": 0}, {})
    )
    decibels = 20 * (louder.norm(dim=(2, 3)) / plain.norm(dim=(2, 3))).log10()
    torch.testing.assert_close(decibels[:, 0], decibels[:, 1], atol=1e-3, rtol=0)
    assert 2 < decibels.min() < 5 < 9 < decibels.max() < 12


def test_the_wide_control_has_the_parameters_of_the_attention_model():
    assert size(model_of("dense-unet-wide")) == pytest.approx(size(model_of("sa-dense-unet")), rel=0.01)


@pytest.mark.parametrize(
    "recipes", [["wvpnn", "cvpnn", "dnn1", "dnn2", "dnn3"], ["dense-unet", "sa-dense-unet", "dense-unet-wide"]]
)
def test_systems_that_are_compared_get_the_same_examples_and_windows(recipes):
    loaded = [load_recipe(name) for name in recipes]
    assert all((recipe.mixing, recipe.training) == (loaded[0].mixing, loaded[0].training) for recipe in loaded)
    assert not loaded[0].training.minutes
    assert len({model_of(name).config.window_seconds for name in recipes}) == 1


def test_a_vector_product_layer_sums_cross_products():
    layer, inputs = VectorProductLinear(5, 4), tensor(3, 7, 5)
    layer.bias.data = tensor(12, seed=1)
    weights, vectors = layer.weight.permute(1, 2, 0)[None], inputs.permute(1, 2, 0)[:, None]
    expected = torch.linalg.cross(weights, vectors).sum(2) + layer.bias.view(3, 4).T
    torch.testing.assert_close(layer(inputs).permute(1, 2, 0), expected)


def test_the_colour_map_and_its_round_trip():
    corners = to_colour(torch.tensor([0, KNEE / 2, KNEE, 2 * KNEE, 1]), KNEE).T
    torch.testing.assert_close(corners, torch.tensor([[0, 0, 0], [0.5, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]]))
    values = torch.linspace(0, 1, 1001)
    torch.testing.assert_close(from_colour(to_colour(values, KNEE), KNEE), values)
    torch.testing.assert_close(from_colour(to_colour(values, KNEE).mean(1), KNEE), values.mean())


def test_the_context_window_is_previous_present_next():
    assert neighbouring_frames(torch.tensor([[1], [2], [3]]), 3)[..., 0].tolist() == [[0, 1, 2], [1, 2, 3], [2, 3, 0]]


@pytest.mark.parametrize("loss_after_mask", [False, True])
@pytest.mark.parametrize("model_type", ["wvpnn", "cvpnn", "dnn"])
def test_a_perfect_frame_network_has_no_loss_and_gives_the_ideal_soft_mask(model_type, loss_after_mask, monkeypatch):
    model, sources = tiny_model(model_type, loss_after_mask=loss_after_mask), tensor(1, 2, 6, 513).abs() + 0.01
    perfect = model.encode_target((torch.cat(sources.unbind(1), -1) / 256) ** 0.6)
    monkeypatch.setattr(model, "_network", lambda *_: perfect)
    assert model.magnitude_loss(sources.sum(1), sources) < 1e-12
    torch.testing.assert_close(model.masks(sources.sum(1)), sources / sources.sum(1, keepdim=True))


@pytest.mark.parametrize("model_type", ["wvpnn", "cvpnn", "dnn"])
def test_a_training_stride_scores_every_nth_frame_with_its_real_neighbours(model_type):
    model, sources = tiny_model(model_type, loss_after_mask=True, training_stride=3), tensor(1, 2, 8, 513).abs()
    errors = (model.masks(sources.sum(1)) * sources.sum(1, keepdim=True) - sources).square()
    torch.testing.assert_close(model.magnitude_loss(sources.sum(1), sources), errors.mean())
    torch.testing.assert_close(model.train().magnitude_loss(sources.sum(1), sources), errors[:, :, ::3].mean())


@pytest.mark.parametrize(
    ("gains", "whole", "in_phase"), [((0.25, 0.75), (0.25, 0.75), (0.25, 0.75)), ((2, -1), (2, 1), (1, 0))]
)
def test_a_phase_sensitive_target_is_what_a_mask_can_recover(gains, whole, in_phase, monkeypatch):
    mixture = tensor(1, 1, 4000)
    stems = torch.stack([gain * mixture for gain in gains], 1)
    for phase_sensitive, shares in {False: whole, True: in_phase}.items():
        model = tiny_model("hybrid", phase_sensitive=phase_sensitive)
        monkeypatch.setattr(model, "magnitude_loss", lambda *both: both)
        magnitude, targets = model.training_loss(mixture, stems)
        torch.testing.assert_close(targets, torch.stack([share * magnitude for share in shares], 1))


def test_masks_add_up():
    assert soft_masks(torch.tensor([[3.0, 1.0], [0.0, 0.0]])).tolist() == [[0.75, 0.25], [0.5, 0.5]]
    assert mixture_consistency(torch.tensor([[0.5, 0.0], [2.0, 1.0]])).tolist() == [[0.75, 0.25], [1, 0]]


def test_the_hybrid_has_the_layers_of_the_table_in_its_paper():
    model = model_of("hybrid-paper")
    counts = [size(layer) for layer in [*model.convolutions[1:], *model.dense]]
    assert counts == [393_472, 98_432, 132_096, 131_200, 33_024, 131_584]
    assert (model.recurrent.num_layers, model.recurrent.hidden_size) == (3, 256)


def test_the_hybrids_recurrent_layers_can_have_the_relu_of_its_table():
    for cell, is_rectified in {"lstm": False, "relu": True}.items():
        with torch.autocast("cpu", torch.bfloat16, enabled=is_rectified):
            output = tiny_model("hybrid", recurrent_cell=cell)(tensor(1, 1, 4000), output_hidden_states=True)
        assert (output.hidden_states[-1].min() == 0) == is_rectified


def test_the_hybrid_is_trained_through_its_mask():
    model, magnitude = tiny_model("hybrid"), tensor(1, 6, 513).abs()
    masks = model.masks(magnitude)
    torch.testing.assert_close(masks.sum(1), torch.ones(1, 6, 513))
    assert model.magnitude_loss(magnitude, masks * magnitude[:, None]) == 0


def test_the_drnn_is_rewarded_for_differing_from_the_other_stem():
    model, magnitude = tiny_model("drnn"), tensor(1, 6, 513).abs()
    perfect = model.masks(magnitude) * magnitude[:, None]
    distance = (perfect[:, 0] - perfect[:, 1]).square().mean()
    torch.testing.assert_close(model.magnitude_loss(magnitude, perfect), -0.05 * distance)


def test_the_mcdnn_reads_a_spectrogram_and_has_three_resolutions():
    model, audio = tiny_model("mcdnn"), tensor(1, 1, 2000)
    assert [column[-1].out_features for column in model.columns] == [41, 81, 161]
    spectrum = stft(audio[:, 0] / audio.square().mean().sqrt(), 1024, 80)[..., :256, :]
    torch.testing.assert_close(10 ** model._log_spectrogram(audio), spectrum.norm(dim=-1) / 32, atol=2e-3, rtol=0)


@pytest.mark.parametrize(("recipe", "frames"), [("dense-unet-paper", 130), ("sa-dense-unet-paper", 1250)])
def test_the_dense_unets_have_nine_blocks_and_the_windows_of_their_paper(recipe, frames):
    model, shapes = model_of(recipe), []
    config = model.config
    assert config.overlap_seconds / config.window_seconds == pytest.approx(3 / 4)
    assert load_recipe(recipe).mixing.seconds == pytest.approx(config.window_seconds + 2 * config.context_seconds)
    for block in model.network.blocks:
        block.register_forward_hook(lambda *call: shapes.append(call[2].shape))
    read = 1 + round(load_recipe(recipe).mixing.seconds * 16000) // 256
    assert model.network(torch.empty(1, read, 513, device="meta")).shape == (1, 2, frames, 513)
    assert [shape[3] for shape in shapes] == [604, 300, 148, 72, 34, 66, 130, 258, 514]
    assert {shape[1] for shape in shapes} == {32}
    assert shapes[-1][2] == frames  # No padding was needed.


@pytest.mark.parametrize("layers", [1, 4])
def test_a_dense_block_trains_as_it_runs(layers):
    block, features = DenseBlock(3, 2, layers), tensor(2, 3, 7, 9).requires_grad_()
    found = []
    for training in (True, False):
        output = block.train(training)(features)
        found.append([output, *torch.autograd.grad(output.square().sum(), [features, *block.parameters()])])
    torch.testing.assert_close(*found, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("squared_error", "loss"), [(False, 0.3), (True, (0.1**2 + 1e-3) ** 0.5)])
def test_the_dense_unets_squared_error_is_that_of_masks_that_add_up(squared_error, loss, monkeypatch):
    model, magnitude = tiny_model("dense_unet", squared_error=squared_error), torch.ones(1, 4, 513)
    masks, wanted = (torch.tensor(pair)[:, None, None] * magnitude[:, None] for pair in ([0.9, 0.7], [0.5, 0.5]))
    monkeypatch.setattr(model, "_inner_masks", lambda _: masks)
    assert model.magnitude_loss(magnitude, wanted).item() == pytest.approx(loss)


def test_attention_follows_the_equations_of_its_paper():
    layer, features = TimeAttention(channels=3, bins=4, key_channels=2, key_size=5), tensor(1, 3, 6, 4)
    query, key, value = layer.query(features)[0], layer.key(features)[0], layer.value(features)[0]
    output = layer(features)[0]
    assert torch.equal(output[:3], features[0])
    for i in range(6):
        scores = torch.stack([query[i] @ key[j] for j in range(6)]).exp()
        torch.testing.assert_close(output[3:, i], sum(scores[j] / scores.sum() * value[:, j] for j in range(6)))


def test_attention_maps_can_be_had_and_plotted(tmp_path):
    maps = tiny_model("sa_dense_unet").attention_maps(tensor(1, 1, 32000))
    assert {block: weights.shape[-1] for block, weights in maps.items()} == {
        2: 108,
        3: 52,
        4: 24,
        5: 10,
        6: 18,
        7: 34,
        8: 66,
    }
    torch.testing.assert_close(maps[5].sum(-1), torch.ones(1, 10))
    figure = hf_sep.plot_attention(maps)
    figure.savefig(tmp_path / "attention.png", dpi=30)
    assert [axes.images[0].get_array().shape for axes in figure.axes if axes.images] == [
        m.shape[1:] for m in maps.values()
    ]


def test_a_few_large_weights_do_not_set_the_colours_of_an_attention_map():
    (image,) = hf_sep.plot_attention({2: torch.eye(200)[None] + 0.01}).axes[0].images
    assert image.get_clim() == pytest.approx((0, 0.01))
