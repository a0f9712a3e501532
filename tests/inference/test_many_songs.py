import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import datasets
import numpy as np
import pytest
import torch
from datasets.fingerprint import Hasher
from transformers import pipeline
from transformers.pipelines.pt_utils import KeyDataset

import hf_sep
from hf_sep.runtimes.batching import Batcher
from hf_sep.runtimes.torch import TorchRuntime
from tests.support.models import tiny_model
from tests.support.signals import noise, read, snr, write


@pytest.fixture
def clips(tmp_path, song):
    sung = song[:, -62100:]  # Each clip holds whole notes. In a rest, a stored vocal stem would be mostly rounding.
    files = [write(tmp_path / f"{k}.wav", sung[: 1 + k % 2, k * 9000 :][:, :44100]) for k in range(3)]
    cells = [{"bytes": file.read_bytes(), "path": file.name} for file in files]
    cells += [{"bytes": b"no audio", "path": "junk.mp3"}, None]
    dataset = datasets.Dataset.from_dict({"id": range(5), "audio": cells})
    return dataset.cast_column("audio", datasets.Audio()), [read(file) for file in files]


@pytest.mark.parametrize("way", ["plain", "processes", "streaming"])
def test_stems_become_audio_columns_and_bad_rows_an_error(clips, separator, way):
    dataset, sounds = clips
    dataset = dataset.to_iterable_dataset() if way == "streaming" else dataset
    mapped = hf_sep.map_dataset(dataset, separator, **({"num_proc": 2} if way == "processes" else {}))
    assert mapped.features["vocals"] == mapped.features["audio"] == datasets.Audio(decode=False)
    rows = list(mapped)
    for row, sound in zip(rows, sounds, strict=False):
        vocals, accompaniment = (hf_sep.read_audio(row[stem]["bytes"])[0] for stem in separator.stems)
        assert snr(separator(sound, 44100)["vocals"], vocals) > 50
        assert snr(sound, vocals + accompaniment) > 100
    assert [row["error"] and row["error"][:22] for row in rows] == [
        *3 * [None],
        "junk.mp3: not an audio",
        "the row holds no audio",
    ]
    assert rows[3]["vocals"] is None


def test_melodies_become_columns(clips):
    dataset, sounds = clips
    extractor = hf_sep.MelodyExtractor(threads=1)
    mapped = hf_sep.map_dataset(datasets.DatasetDict(train=dataset), extractor, remove_columns="audio")["train"]
    expected = extractor(sounds[1], 44100).to_dict()
    np.testing.assert_equal({name: mapped[1][name] for name in expected}, expected)
    with pytest.raises(hf_sep.HfSepError, match="no column audio"):
        hf_sep.map_dataset(mapped, extractor)


def test_it_pickles_small_with_a_fingerprint_that_follows_the_weights(tmp_path, separator, song):
    assert len(pickle.dumps(separator)) < 500
    assert Hasher.hash(separator) == Hasher.hash(hf_sep.Separator(threads=1))
    part = song[:, :9000]
    np.testing.assert_equal(pickle.loads(pickle.dumps(separator))(part, 44100), separator(part, 44100))
    tiny_model().save_pretrained(tmp_path)
    first = hf_sep.Separator(tmp_path)
    tiny_model(seed=1).save_pretrained(tmp_path)
    assert Hasher.hash(first) != Hasher.hash(hf_sep.Separator(tmp_path))
    with pytest.raises(hf_sep.HfSepError, match="has changed"):
        pickle.loads(pickle.dumps(first))(part, 44100)


def test_the_pipeline_takes_a_datasets_column(clips):
    dataset, sounds = clips
    dataset = dataset.select(range(3)).cast_column("audio", datasets.Audio(decode=False))
    pipe = pipeline("audio-to-audio", model=hf_sep.pretrained(), device="cpu")
    for column in (dataset["audio"], KeyDataset(dataset, "audio"), (cell for cell in dataset["audio"])):
        for stems, sound in zip(pipe(column), sounds, strict=True):
            assert snr(sound, sum(stem["audio"] for stem in stems)) > 100


def test_windows_that_wait_for_the_device_share_a_batch():
    shapes, release = [], threading.Event()

    def run(batch):
        shapes.append(batch.shape)
        release.wait()
        return [2 * batch]

    batcher, windows = (
        Batcher(run, size=3, step=100, longest=250),
        [noise(1, n, seed=n) for n in (5, 110, 150, 199, 210, 120)],
    )
    with ThreadPoolExecutor(6) as pool:
        results = [pool.submit(batcher, windows[0])]
        while not shapes:
            time.sleep(0.001)
        results += [pool.submit(batcher, window) for window in windows[1:]]
        while len(batcher._waiting) < 5:
            time.sleep(0.001)
        release.set()
    assert sorted(shapes) == [(1, 1, 100), (1, 1, 200), (1, 1, 250), (3, 1, 200)]
    for window, result in zip(windows, results, strict=True):
        assert np.array_equal(result.result()[0][:, : window.shape[1]], 2 * window)


@pytest.mark.parametrize(("kind", "model_type"), [("Separator", "vocals_fast"), ("MelodyExtractor", "melody_fast")])
def test_a_batch_gives_each_song_its_own_result(kind, model_type):
    model, songs = tiny_model(model_type), [noise(2, n, seed=n) for n in (3000, 5000, 7000)]
    plain, batching = (getattr(hf_sep, kind)(model) for _ in range(2))
    batching.loaded = replace(plain.loaded, runtime=TorchRuntime(model, plain.loaded.runtime.spec, batch_size=4))

    def result(predictor, song):
        found = predictor(song, 44100)
        return found["vocals"] if kind == "Separator" else found.confidence

    with ThreadPoolExecutor(3) as pool:
        for song, found in zip(songs, pool.map(result, [batching] * 3, songs), strict=True):
            assert found.shape == result(plain, song).shape
            assert snr(result(batching, song), found) > 80


@pytest.fixture
def batches_of(monkeypatch):
    """Notes the size of each batch that a model is given. Its memory holds `room` windows."""
    monkeypatch.setattr("hf_sep.runtimes.torch.GATHERING_SECONDS", 60)  # Only a full batch starts.

    def watch(model, room=100):
        sizes, run = [], model.window_outputs

        def window_outputs(windows, spec):
            sizes.append(len(windows))
            if len(windows) > room:
                raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")
            return run(windows, spec)

        model.window_outputs = window_outputs
        return sizes

    return watch


def test_a_batch_that_does_not_fit_is_halved(batches_of):
    model, songs = tiny_model(), [noise(2, 3000, seed=n) for n in range(4)]
    expected = [hf_sep.separate(song, 44100, model=model)["vocals"] for song in songs]
    sizes, separator = batches_of(model, room=1), hf_sep.Separator(model, batch_size=4)
    with ThreadPoolExecutor(4) as pool:
        for vocals, found in zip(expected, pool.map(separator, songs, [44100] * 4), strict=True):
            assert snr(vocals, found["vocals"]) > 80
    assert sizes == [4, 2, 1, 1, 1, 1]
    batches_of(model, room=0)
    with pytest.raises(hf_sep.HfSepError, match="not even one window fits"):
        separator(songs[0], 44100)


def test_the_flag_sets_the_size_of_a_batch(cli, tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr("hf_sep.runtimes.torch.Batcher", lambda *given: sizes.append(given[1]) or Batcher(*given))
    tiny_model().save_pretrained("model")
    cli("separate", write(tmp_path / "song.wav", noise(2, 3000)), "-m", "model", "--batch-size", 3).succeeded()
    assert sizes == [3]


@pytest.mark.parametrize(("task", "model_type"), [("audio-to-audio", "dnn"), ("melody-extraction", "melody_fast")])
def test_a_pipeline_runs_the_windows_of_several_songs_as_one_batch(batches_of, tmp_path, task, model_type):
    hf_sep.pretrained()
    tiny_model(model_type).save_pretrained(tmp_path)
    pipe, songs = pipeline(task, model=str(tmp_path), device="cpu"), [noise(3000, seed=n) for n in range(3)]
    sizes = batches_of(pipe.model)
    alone, together = (pipe(songs, sampling_rate=16000, batch_size=size) for size in (1, 3))
    assert sizes == [1, 1, 1, 3]
    for results in zip(alone, together, strict=True):
        assert snr(*(each[0]["audio"] if isinstance(each, list) else each["confidence"] for each in results)) > 80
