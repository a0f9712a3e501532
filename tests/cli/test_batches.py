import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from hf_sep.batch.shares import Process
from tests.support.commands import TORCHRUN, files_in, python
from tests.support.signals import noise, read, write


def songs(*names, samples=300):
    for seed, name in enumerate(names):
        write(Path("made.wav"), noise(1, samples + seed, seed=seed), 44100)
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        os.replace("made.wav", name)


def statuses(result):
    return {Path(row["input"]).as_posix(): row["status"] for row in map(json.loads, result.out.splitlines())}


@pytest.mark.parametrize(("command", "file"), [("separate", "vocals.wav"), ("melody", "notes.csv")])
def test_a_tree_is_mirrored_and_the_output_is_never_an_input(cli, command, file):
    songs("m/a/song.mp3", "m/b/song.mp3", "m/a/song.wav", "m/-x [1].v2.FLAC", "m/no extension", "m/a/._song.mp3")
    Path("m/list.m3u").write_text("a/song.wav\n")
    Path("m/broken.mp3").write_text("no audio")
    tracks = ["-x [1].v2", "a/song.mp3", "a/song.wav", "b/song", "no extension"]
    for summary in ("5 done, 0 skipped, 1 failed", "0 done, 5 skipped"):
        result = cli(command, "m", "-o", "m/out", *(["--sonify"] if command == "melody" else []))
        result.failed_with("broken.mp3: not an audio file")
        assert summary in result.err
        assert [name for name in files_in("m/out") if name.endswith(file)] == [f"{track}/{file}" for track in tracks]
    assert len(statuses(cli(command, "m", "-o", "elsewhere", "--json"))) == 6
    cli(command, "m", "-o", "m").failed_with("is the output folder")


def test_songs_of_separate_calls_do_not_collide(cli):
    songs("a/song.wav", "b/song.wav")
    written = [cli("separate", name).succeeded().out.split()[0] for name in 2 * ["a/song.wav", "b/song.wav"]]
    assert written[:2] == written[2:]
    assert [read(path).shape[1] for path in written[:2]] == [300, 301]


@pytest.mark.full_install
def test_work_is_done_again_only_when_something_changed(cli, tmp_path):
    def status(*options):
        return statuses(cli("separate", "song.wav", "--json", *options).succeeded())["song.wav"]

    songs("song.wav")
    assert [status(), status(), status("--threads", 1), status("--overwrite")] == ["done", "skipped", "skipped", "done"]
    cli("melody", "song.wav").succeeded()
    assert status() == "skipped"
    for change in [
        lambda: os.utime("song.wav", (1, 1)),
        lambda: os.remove("separated/song/vocals.wav"),
        lambda: status("--duration", 0.001),
        lambda: status("-m", "wvpnn"),
    ]:
        change()
        assert [status(), status()] == ["done", "skipped"]


@pytest.mark.parametrize("shards", [["0/3", "1/3", "2/3"], ["1/2", "2/2"]])
def test_shards_of_a_list_do_every_song_once(cli, shards):
    names = [f"lists/{folder}/song.wav" for folder in "abcde"]
    songs(*names)
    Path("lists/all.txt").write_text('lists/a/song.wav\r\n\r\n"b/song.wav"\r\n' + "\r\n".join(names[2:]), "utf-16")
    reports = [statuses(cli("separate", "--from-list", "lists/all.txt", "--shard", each, "--json")) for each in shards]
    assert sorted(item for report in reports for item in report.items()) == [(name, "done") for name in names]
    assert len(files_in("separated")) == 10


def test_a_list_may_name_what_the_locale_cannot_spell(cli, tmp_path):
    songs("Gesänge.wav")
    Path("all.txt").write_text("Gesänge.wav", "utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    python("-m", "hf_sep", "separate", "--from-list", "all.txt", "--json", cwd=tmp_path, **ascii_only).succeeded()
    assert files_in("separated") == ["Gesänge/accompaniment.wav", "Gesänge/vocals.wav"]


def test_inputs_may_follow_options_and_start_with_a_dash(cli):
    songs("a.wav", "b.wav", "-c.wav")
    assert list(statuses(cli("separate", "a.wav", "--json", "b.wav", "--", "-c.wav"))) == ["a.wav", "b.wav", "-c.wav"]
    cli("separate", "a.wav", "b.wav", "--name", "{stem}.{ext}").failed_with("a.wav and b.wav", "add {track}")


def test_wildcards_are_expanded_where_the_shell_has_not(cli):
    songs("live [1]/b.mp3", "live [1]/a.mp3", "live [1]/._a.mp3", "live [1]/c.wav", "d.wav")
    found = statuses(cli("separate", "live [1]/*.mp3", "--json", "?.wav").succeeded())
    assert list(found) == ["live [1]/a.mp3", "live [1]/b.mp3", "d.wav"]
    cli("melody", "*.flac").failed_with("*.flac: No such file")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids this name")
def test_a_name_that_looks_like_a_wildcard_means_its_own_file(cli):
    songs("why?.wav", "whys.wav")
    assert list(statuses(cli("separate", "why?.wav", "--json").succeeded())) == ["why?.wav"]


@pytest.mark.full_install
@pytest.mark.slow
def test_two_processes_do_every_song_once_though_one_fails_early(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m").mkdir()
    Path("m/0.wav").write_text("no audio")
    songs("m/2.wav", "m/3.wav")
    write(Path("m/1.wav"), noise(1, 8000 * 60), 8000)
    result = python(*TORCHRUN, "hf_sep", "separate", "m", "--json")
    assert result.code == 1
    assert len(result.out.splitlines()) == 4
    assert statuses(result) == {"m/0.wav": "failed", "m/1.wav": "done", "m/2.wav": "done", "m/3.wav": "done"}
    assert result.err.count("3 done, 0 skipped, 1 failed") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_a_stopped_run_leaves_nothing_that_looks_finished_and_finishes_on_the_rerun(cli, how):
    songs("m/a.wav", "m/b.wav")
    write(Path("m/c.wav"), noise(1, 8000 * 60), 8000)
    command = [sys.executable, "-m", "hf_sep", "separate", "m", "--threads", "2"]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it, and so would its child.
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        for _ in range(4):
            process.stdout.readline()
        while not list(Path("separated").glob("c/.*.partial")) and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.communicate()[1]
    assert not [name for name in files_in("separated/c") if how == "SIGINT" or not name.startswith(".")]
    assert list(statuses(cli("separate", "m", "--json").succeeded()).values()) == ["skipped", "skipped", "done"]
    assert files_in("separated/c") == ["accompaniment.wav", "vocals.wav"]
    assert np.array_equal(read("separated/c/vocals.wav") + read("separated/c/accompaniment.wav"), read("m/c.wav"))


@pytest.mark.full_install
def test_each_process_takes_its_own_gpu_and_its_share_of_the_cores(monkeypatch):
    for name, value in {"RANK": "5", "WORLD_SIZE": "8", "LOCAL_RANK": "1", "LOCAL_WORLD_SIZE": "4"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("torch.cuda.device_count", lambda: 4)
    monkeypatch.setattr("hf_sep.batch.shares.usable_cores", lambda: 32)
    process = Process.from_environment()
    assert (process.device("auto"), process.device("cpu"), process.threads(None)) == ("cuda:1", "cpu", 8)
    assert process.shard((1, 2)) == (11, 16)
