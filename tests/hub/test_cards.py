import shutil

import pytest
from huggingface_hub import ModelCard
from markdown_it import MarkdownIt

from hf_sep.evaluation.compare import compare
from hf_sep.hub.cards import card_text, write_card
from hf_sep.hub.repos import model_repo
from hf_sep.registry.catalog import BUILT_IN_MODELS
from tests.support.models import tiny_model

QUICK = ["--steps", 1, "--set", "mixing.seconds=0.5", "training.batch_size=1", "training.precision=fp32"]
QUICK += ["training.optimizer=adamw", "training.learning_rate=0.002"]
AWKWARD = "[a](b) `c` #1 &amp; _d_ $e$ {{ 7 }}"


def test_training_leaves_a_card_with_the_terms_that_it_inherits(cli, stems_corpus, tmp_path):
    corpus = shutil.copytree(stems_corpus, tmp_path / AWKWARD)
    cli("train", "fine-tune", "--data", corpus, "-o", "runs/first", *QUICK).succeeded()
    cli("train", "fine-tune", "-m", "runs/first", "--data", corpus, "-o", f"run {AWKWARD}", *QUICK).succeeded()
    run = tmp_path / f"run {AWKWARD}"
    assert ModelCard.load(run / "README.md").data.license_name == "research-and-personal-use"

    cli("evaluate", "-m", run, "--data", corpus, "--skip-v3", "-o", run / "evaluation/own.json").succeeded()
    write_card(run)
    card = ModelCard.load(run / "README.md")
    assert [(result.dataset_name, result.metric_type) for result in card.data.eval_results] == 2 * [(AWKWARD, "sdr")]
    page = MarkdownIt().enable("table").render(card.text)
    assert page.count(AWKWARD.replace("&", "&amp;")) == 4  # The title, two scores and the training data.
    assert str(tmp_path) not in card.content
    assert card.data.base_model is None  # The folder runs/first only looks like a Hub id.
    assert "The optimiser was AdamW, with a peak learning rate of 0.002 " in card.text
    assert "and builds on vocals-fast." in card.text


def test_a_card_gives_each_scores_options_and_the_interval_that_compare_gives():
    folder = BUILT_IN_MODELS["dense-unet"].folder
    card = ModelCard(card_text(folder))
    rows = [line.strip("| ").split(" | ") for line in card.text.splitlines() if "| vocals |" in line]
    assert [(row[0], row[3]) for row in rows] == [("mir-1k", "--vocal-db 0 --join-clips"), ("songs", "none")]
    (score,) = compare([folder / "evaluation/mir-1k.json"], "vocals", "gnsdr").scores
    assert rows[0][5] == f"{score.value:.2f} ({score.low:.1f} to {score.high:.1f})"
    arguments = {result.dataset_name: result.metric_args for result in card.data.eval_results}
    assert arguments == {"mir-1k": {"vocal_db": 0, "join_clips": True}, "songs": None}


@pytest.mark.parametrize(
    ("source", "base"), [("some/one", ["some/one"]), ("some/one@v1/lead/a.ckpt", ["some/one"]), ("a.ckpt", None)]
)
def test_a_converted_model_names_the_repo_that_it_came_from(tmp_path, source, base):
    tiny_model("bs_roformer", source=source).save_pretrained(tmp_path)
    assert ModelCard(card_text(tmp_path)).data.base_model == base


def test_a_card_that_was_edited_is_kept(tmp_path):
    tiny_model().save_pretrained(tmp_path)
    write_card(tmp_path)
    assert ModelCard.load(tmp_path / "README.md").data.license is None
    first = (tmp_path / "README.md").read_text()
    tiny_model("dnn").save_pretrained(tmp_path)
    write_card(tmp_path)
    assert first != (tmp_path / "README.md").read_text() == card_text(tmp_path)
    (tmp_path / "README.md").write_text(edited := first.replace("## Use", "## Mine"))
    write_card(tmp_path)
    assert (tmp_path / "README.md").read_text() == edited


@pytest.mark.parametrize(
    ("stated", "identifier", "name"),
    [
        ("mit", "mit", None),
        ("CC BY-NC-SA 4.0", "cc-by-nc-sa-4.0", None),
        ("openrail++", "openrail++", None),
        ("unknown; reported to be MIT", "unknown", None),
        ("MIT, but not for sale", "other", "mit-but-not-for-sale"),
        ("研究用", "other", "other"),
    ],
)
def test_a_sources_licence_keeps_its_identifier_or_else_gets_a_file(tmp_path, stated, identifier, name):
    tiny_model("bs_roformer", source="a.ckpt", source_licence=stated).save_pretrained(tmp_path)
    write_card(tmp_path)
    data = ModelCard.load(tmp_path / "README.md").data
    assert (data.license, data.license_name, data.license_link) == (identifier, name, name and "LICENSE")
    assert (tmp_path / "LICENSE").exists() == bool(name)
    if name:
        assert stated in (tmp_path / "LICENSE").read_text(encoding="utf-8")


def test_a_licence_file_follows_the_weights_until_it_is_edited(tmp_path):
    licence, restricted = tmp_path / "LICENSE", tiny_model("bs_roformer", source="a.ckpt", source_licence="ask first")
    restricted.save_pretrained(tmp_path)
    write_card(tmp_path)
    assert "ask first" in licence.read_text()
    tiny_model("bs_roformer").save_pretrained(tmp_path)
    assert "LICENSE" not in model_repo(tmp_path, "me/model").files
    write_card(tmp_path)
    assert not licence.exists()
    restricted.save_pretrained(tmp_path)
    licence.write_text("The full terms.")
    write_card(tmp_path)
    assert model_repo(tmp_path, "me/model").files["LICENSE"].read_text() == "The full terms."
