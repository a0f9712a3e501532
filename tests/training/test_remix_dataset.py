import gc
import tempfile

import datasets
import pytest
import torch
from transformers import Trainer, TrainingArguments

import hf_sep
from tests.support.corpora import voice_hertz, write_clip, write_curve
from tests.support.models import tiny_model


@pytest.fixture
def clips(tmp_path):
    for seed in range(2):
        write_clip(tmp_path / "corpus" / f"song{seed}", seed)
        write_curve(tmp_path / "corpus" / f"song{seed}" / "melody.csv", voice_hertz(seed))
    corpus = hf_sep.load_corpus(tmp_path / "corpus", annotations=True)
    assert isinstance(corpus, datasets.DatasetDict)
    return corpus["unsplit"]


@pytest.mark.parametrize("model_type", ["vocals_fast", "melody_fast"])
def test_a_stock_trainer_trains_on_remixes(clips, tmp_path, model_type):
    model = tiny_model(model_type)
    before = torch.nn.utils.parameters_to_vector(model.parameters())
    arguments = TrainingArguments(
        tmp_path / "run", max_steps=2, per_device_train_batch_size=2, use_cpu=True, save_strategy="no"
    )
    result = Trainer(model, arguments, train_dataset=hf_sep.RemixDataset(clips, model, seconds=0.3)).train()
    assert 0 < abs(result.training_loss) < float("inf")
    assert not torch.equal(before, torch.nn.utils.parameters_to_vector(model.parameters()))


def test_it_is_a_sequence_of_its_batches_rows(clips):
    remixes = hf_sep.RemixDataset(clips, tiny_model(), length=3, seconds=0.1)
    labels = torch.stack([example["labels"] for example in remixes])
    torch.testing.assert_close(labels, remixes.batch([0, 1, -1])["labels"], atol=1e-4, rtol=0)


def test_mistakes_are_named(clips):
    with pytest.raises(hf_sep.HfSepError, match=r"did you mean mixing\.seconds"):
        hf_sep.RemixDataset(clips, tiny_model(), second=1)
    with pytest.raises(hf_sep.HfSepError, match="must be a split"):
        hf_sep.RemixDataset(datasets.DatasetDict(train=clips), tiny_model())


def test_a_kept_cache_notices_changed_audio(clips, tmp_path):
    def labels():
        return hf_sep.RemixDataset(clips, tiny_model(), cache_dir=tmp_path / "cache", seconds=0.1)[0]["labels"]

    before = labels()
    for seed in range(2):
        write_clip(tmp_path / "corpus" / f"song{seed}", seed + 5, seconds=1.5)
    assert not torch.allclose(before, labels(), atol=1e-3)


def test_the_temporary_cache_goes_with_the_dataset(clips, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    remixes = hf_sep.RemixDataset(clips, tiny_model())
    assert list(tmp_path.glob("hf_sep-*/*.arrow"))
    del remixes
    gc.collect()
    assert not list(tmp_path.glob("hf_sep-*"))
