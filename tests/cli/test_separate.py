import errno
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from hf_sep.audio.decode import read_audio
from hf_sep.audio.encode import AudioWriter
from hf_sep.batch.naming import track_names
from tests.support.commands import files_in, python
from tests.support.signals import encode, noise, read, snr, write

STEM_FILES = ["song/accompaniment.wav", "song/vocals.wav"]


def stems_of(folder, dtype="float32"):
    return np.stack([read(folder / f"{stem}.wav", dtype) for stem in ("vocals", "accompaniment")])


def test_an_mp3_is_separated_without_torch_or_ffmpeg(tmp_path, song, separator):
    source = encode(tmp_path / "song.mp3", song, 44100, "libmp3lame")
    program = (
        "import sys; from hf_sep.cli.main import main; code = main(['separate', 'song.mp3']);"
        "heavy = {'torch', 'transformers', 'datasets', 'scipy', 'huggingface_hub'} & set(sys.modules);"
        "sys.exit(code or ', '.join(heavy) or 0)"
    )
    result = python("-c", program, cwd=tmp_path, PATH="").succeeded()
    assert result.err == ""
    assert files_in(tmp_path / "separated") == STEM_FILES
    stems, decoded = stems_of(tmp_path / "separated/song"), read_audio(source)[0]
    np.testing.assert_allclose(stems.sum(axis=0), decoded, atol=2**-15)
    assert snr(separator(decoded, 44100)["vocals"], stems[0]) > 60


@pytest.mark.parametrize("command", [["--help"], ["models"], ["train", "--help"]])
def test_light_commands_import_nothing_heavy(command):
    imported = python("-X", "importtime", "-m", "hf_sep", *command).succeeded().err
    assert not {line.split("|")[-1].strip() for line in imported.splitlines()} & {"numpy", "torch", "av"}


@pytest.mark.parametrize(
    ("rate", "channels", "subtype", "samples"),
    [
        (8000, 1, "PCM_16", 9001),
        (48000, 2, "PCM_24", 70001),
        (96000, 6, "FLOAT", 5000),
        (44100, 2, "PCM_16", 1),
        (192000, 1, "PCM_U8", 999),
        (22050, 2, "PCM_32", 999),
    ],
)
def test_stems_keep_the_form_of_the_input(cli, tmp_path, rate, channels, subtype, samples):
    source = write(tmp_path / "song.wav", noise(channels, samples), rate, subtype)
    cli("separate", source, "-o", "out", "--threads", 1, "--device", "cpu").succeeded()
    for path in (tmp_path / "out/song").iterdir():
        info = soundfile.info(path)
        assert (info.samplerate, info.channels, info.subtype, info.frames) == (rate, channels, subtype, samples)
    np.testing.assert_allclose(stems_of(tmp_path / "out/song").sum(axis=0), read(source), atol=1e-7)


def test_a_song_at_full_scale_adds_up_exactly(cli, tmp_path, song, separator):
    source = write(tmp_path / "song.wav", np.clip(song * 20, -1, 1))
    unrounded = np.stack(list(separator(read(source), 44100).values()))
    fits = (abs(unrounded) < 0.999).all(axis=0)
    assert not fits.all()
    cli("separate", source).succeeded()
    stems = stems_of(tmp_path / "separated/song", "int16")
    np.testing.assert_array_equal(stems.sum(axis=0, dtype=int), read(source, "int16"))
    np.testing.assert_allclose(stems[:, fits] / 32768, unrounded[:, fits], atol=1e-4)


@pytest.mark.parametrize("subtype", ["PCM_16", "FLOAT"])
def test_two_runs_write_the_same_bytes(cli, tmp_path, song, subtype):
    write(tmp_path / "song.wav", song, subtype=subtype)
    for output in "ab":
        cli("separate", "song.wav", "-o", output).succeeded()
    assert all((tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes() for name in STEM_FILES)


def test_the_example_can_be_run_again_but_replaces_no_other_file(cli, tmp_path):
    for _ in range(2):
        cli("separate", "--example", "-o", "out").succeeded()
    assert files_in(tmp_path / "out") == ["example.wav", "example/accompaniment.wav", "example/vocals.wav"]
    (tmp_path / "example.wav").write_bytes(b"mine")
    cli("separate", "--example", "-o", ".").failed_with("example.wav", "not the example")
    assert (tmp_path / "example.wav").read_bytes() == b"mine"


def test_bad_files_leave_nothing_and_do_not_stop_the_rest(cli, tmp_path):
    write(tmp_path / "song.wav", noise(2, 900))
    (tmp_path / "junk.mp3").write_text("not a song")
    late_nan = noise(1, 8000 * 40)
    late_nan[0, -1] = np.nan  # Found only after the first windows are written.
    write(tmp_path / "late.wav", late_nan, 8000, "FLOAT")
    result = cli("separate", "junk.mp3", "absent.wav", "late.wav", "song.wav", "-o", "out")
    result.failed_with("junk.mp3: not an audio file", "absent.wav: No such file", "late.wav: holds")
    assert files_in(tmp_path / "out") == STEM_FILES
    assert result.err.endswith("1 done, 0 skipped, 3 failed\n")
    assert sorted(os.listdir(tmp_path / "out")) == [".hf-sep", "song"]


@pytest.mark.parametrize(("failure", "code"), [(OSError(errno.ENOSPC, "No space left"), 1), (KeyboardInterrupt(), 130)])
def test_a_failed_rerun_keeps_the_earlier_stems(cli, tmp_path, monkeypatch, failure, code):
    write(tmp_path / "song.wav", noise(2, 900))
    cli("separate", "song.wav").succeeded()
    before = stems_of(tmp_path / "separated/song")

    def fail(*_):
        raise failure

    monkeypatch.setattr(AudioWriter, "write", fail)
    assert cli("separate", "song.wav", "--overwrite").code == code
    assert files_in(tmp_path / "separated") == STEM_FILES
    np.testing.assert_array_equal(stems_of(tmp_path / "separated/song"), before)


@pytest.mark.parametrize("limit", [10, 20_000, 35_900])
def test_a_full_disk_gets_one_line_and_leaves_nothing(tmp_path, limit):
    pytest.importorskip("resource")
    write(tmp_path / "song.wav", noise(2, 9000))
    program = (
        f"import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}));"
        "from hf_sep.cli.main import main; sys.exit(main(['separate', 'song.wav']))"
    )
    python("-B", "-c", program, cwd=tmp_path).failed_with("vocals.wav: cannot be written")
    assert os.listdir(tmp_path) == ["song.wav"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid these names")
@pytest.mark.parametrize("name", ["pipe:1", "caf\udce9", "two\nlines 100%d", "歌" * 80])
def test_any_name_works(cli, tmp_path, name):
    write(tmp_path / "song.wav", noise(2, 900)).rename(tmp_path / f"{name}.wav")
    assert len(cli("separate", f"{name}.wav", "-o", ".").succeeded().out.splitlines()) == 2
    assert files_in(tmp_path / name) == ["accompaniment.wav", "vocals.wav"]


def test_an_input_is_never_overwritten(cli, tmp_path):
    source = write(tmp_path / "vocals/vocals.wav", noise(2, 900))
    before = source.read_bytes()
    cli("separate", source, "-o", ".").failed_with("is an input")
    assert source.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-m", "vocals-slow"], "vocals-slow: not a folder, a Hub id or a built-in model (vocals-fast"),
        (["-m", "."], "config.json"),
        (["-m", "song.wav"], "is a file"),
        (["-o", "song.wav"], "is a file"),
        (["-m", "melody-fast"], "is a melody model"),
        (["--stems", "vocals,drums"], "has no stem 'drums'"),
        (["--start", "1:00"], "song.wav: ends at 0.02 s"),
        (["--name", "{title}.{ext}"], "its fields are"),
        (["--name", "{track.__class__}.{ext}"], "its fields are"),
        (["--name", "../{track}-{stem}.{ext}"], "inside the output folder"),
        (["--name", "{track}.{ext}"], "add {stem}"),
        (["-o", "song.wav/below"], "cannot be written"),
        pytest.param(["--device", "cuda:99"], "cuda:99: not available", marks=pytest.mark.full_install),
        pytest.param(["--device", "toaster"], "toaster: not available", marks=pytest.mark.full_install),
    ],
)
def test_bad_options_get_one_line(cli, tmp_path, options, message):
    write(tmp_path / "song.wav", noise(2, 900))
    cli("separate", "song.wav", *options).failed_with(message)
    assert files_in(tmp_path) == ["song.wav"]


@pytest.mark.parametrize(
    "expected",
    [
        {"a/one.mp3": "one", "b/two.v2.flac": "two.v2", "...wav": "track"},
        {"song.mp3": "song.mp3", "song.wav": "song.wav", "other.wav": "other"},
        {"x/a/song.mp3": "a/song.mp3", "x/b/Song.mp3": "b/Song.mp3", "x/a/song.wav": "song.wav"},
        {"song.mp3": "song.mp3.1", "SONG.mp3": "SONG.mp3.2"},
    ],
)
def test_inputs_never_share_a_folder(expected):
    assert track_names({Path(name): Path() for name in expected}) == {Path(k): Path(v) for k, v in expected.items()}


def test_an_input_given_twice_is_done_once():
    assert track_names({Path("song.mp3"): Path(), Path("song.mp3").absolute(): Path()}) == {
        Path("song.mp3"): Path("song")
    }
