from pathlib import Path

import pytest

import hf_sep
from tests.support.commands import files_in
from tests.support.models import tiny_model
from tests.support.signals import noise, write


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["Music/a.wav", "Music/live/c.wav"]):
        write(Path(name), noise(2, 4000, seed=seed), 8000)
    Path("Music/b.mp3").write_bytes(b"no audio")
    return hf_sep.Library("Music", "out")


def statuses(results):
    return [result.status for result in results]


def test_it_reports_every_song_in_order_though_one_fails(library):
    shares, reported = [], []
    results = library.process(hf_sep.Separator(threads=2), progress=shares.append, on_result=reported.append)
    assert (len(library), reported, statuses(results)) == (3, results, ["done", "failed", "done"])
    assert results[2].outputs == [Path("out/live/c/vocals.wav"), Path("out/live/c/accompaniment.wav")]
    assert "b.mp3" in results[1].error
    assert shares == pytest.approx(sorted(shares))
    assert shares[-1] == 1


def test_the_command_skips_what_python_has_finished(library, separator, cli):
    library.process(separator, hf_sep.KaraokeFiles(format="flac", vocal_level=0.25))
    result = cli("separate", "Music", "-o", "out", "--karaoke", "--format", "flac", "--vocal-level", "25")
    assert "0 done, 2 skipped" in result.err


def test_a_torch_model_is_never_taken_for_the_one_that_ran_before(library):
    for _ in range(2):
        assert statuses(library.process(hf_sep.Separator(tiny_model()))) == ["done", "failed", "done"]


def test_shards_share_the_songs(library, separator):
    shards = [hf_sep.Library("Music", "out", shard=(index, 2)).process(separator) for index in range(2)]
    assert [[result.input.name for result in results] for results in shards] == [["a.wav", "c.wav"], ["b.mp3"]]


@pytest.mark.parametrize(
    ("files", "message"),
    [(hf_sep.MelodyFiles(), "cannot make MelodyFiles"), (hf_sep.StemFiles(stems=["drums"]), "no stem 'drums'")],
)
def test_files_that_the_model_cannot_make_are_refused_before_any_work(library, separator, files, message):
    with pytest.raises(hf_sep.HfSepError, match=message):
        library.process(separator, files)
    assert files_in(".") == ["Music/a.wav", "Music/b.mp3", "Music/live/c.wav"]


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda library, separator: hf_sep.StemFiles(format="ogg"), "format"),
        (lambda library, separator: hf_sep.StemFiles(bitrate=128_000), "bitrate"),
        (lambda library, separator: hf_sep.KaraokeFiles(vocal_level=20), "vocal_level"),
        (lambda library, separator: hf_sep.Library("Music", shard=(2, 2)), "shard"),
        (lambda library, separator: library.process(separator, duration=0), "duration"),
    ],
)
def test_an_argument_out_of_range_is_named(library, separator, call, argument):
    with pytest.raises(ValueError, match=argument):
        call(library, separator)
