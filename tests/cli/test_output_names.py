import os
from pathlib import Path

import av
import pytest

import hf_sep
from tests.support.commands import files_in
from tests.support.media import write_video
from tests.support.signals import encode, noise, write


@pytest.fixture(autouse=True)
def song_file(tmp_path):
    write(tmp_path / "song.wav", noise(2, 3000))


@pytest.mark.parametrize(
    ("options", "name", "codec"),
    [
        (["--karaoke"], "backing.mp3", "mp3"),
        (["--stems", "vocals", "--bitrate", "128"], "new/{my} voice.M4A", "aac"),
        (["--stems", "instrumental", "--format", "flac"], "backing.flac", "flac"),
    ],
)
def test_one_output_may_be_named_whole(cli, options, name, codec):
    for summary in ("", "0 done, 1 skipped"):
        assert summary in cli("separate", "song.wav", *options, "-o", name).succeeded().err
    with av.open(name) as container:
        assert container.streams.audio[0].codec_context.codec.canonical_name == codec
    write(Path("other.wav"), noise(2, 900))
    cli("separate", "other.wav", *options, "-o", name).failed_with("another song")
    cli("separate", "other.wav", *options, "-o", name, "--overwrite").succeeded()


def test_a_folder_stays_a_folder(cli):
    Path("a.mp3").mkdir()
    for output in ("a.mp3", "b.mp3/", "vol.2"):
        assert cli("separate", "song.wav", "--karaoke", "-o", output).succeeded().err == ""
        assert files_in(output) == ["song.karaoke.wav"]
    assert "c.mp3: becomes a folder" in cli("separate", "song.wav", "-o", "c.mp3").succeeded().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "song.wav", "--overwrite"], "is an input"),
        (["-o", "x.wav", "--format", "mp3"], "does not end in .mp3"),
        (["-o", "x.aiff"], "cannot be written in this format"),
        (["-o", "x.mp4"], "gives a .wav file"),
    ],
)
def test_a_file_that_cannot_be_what_its_name_says_is_refused(cli, options, message):
    cli("separate", "song.wav", "--karaoke", *options).failed_with(message)
    assert files_in(".") == ["song.wav"]


def test_each_input_may_keep_its_own_kind(cli):
    Path("m").mkdir()
    codecs = {"a.mp3": "libmp3lame", "b.flac": "flac", "c.m4a": "aac", "d.m4a": "alac", "e.ogg": "libopus"}
    for name, codec in codecs.items():
        encode(Path("m", name), noise(2, 4800), 48000, codec)
    write(Path("m/f.aiff"), noise(2, 900))
    write_video(Path("m/g.mp4"), noise(2, 48000), 48000, ("libx264", "aac"), 0)
    expected = ["a.mp3", "b.flac", "c.m4a", "d.flac", "e.opus", "f.wav", "g.mp4"]
    for output, wanted in [("karaoke", "--karaoke"), ("stems", "--stems=vocals")]:
        cli("separate", "m", wanted, "--format", "same", "--name", "{name}.{ext}", "-o", output).succeeded()
        assert files_in(output) == expected


def test_a_video_goes_into_the_container_that_its_name_asks_for(cli):
    write_video(Path("film.mov"), noise(2, 48000), 48000, ("libx264", "aac"), 0)
    for name, kind in [("out.mp4", "mp4"), ("out.mkv", "matroska")]:
        cli("separate", "film.mov", "--karaoke", "-o", name).succeeded()
        with av.open(name) as container:
            assert (kind in container.format.name, len(container.streams.video)) == (True, 1)
    cli("separate", "film.mov", "--karaoke", "-o", "out.webm").failed_with("gives a .mov file")


def test_the_vocal_level_may_be_part_of_a_name(cli):
    for level in (0, 7, 12.5):
        cli("separate", "song.wav", "--karaoke", "--vocal-level", level, "--name", "{name} {level}.{ext}").succeeded()
    assert files_in("separated") == ["song 0.wav", "song 12.5.wav", "song 7.wav"]


def test_instrumental_means_accompaniment(cli):
    cli("separate", "song.wav", "--stems", "instrumental").succeeded()
    assert files_in("separated") == ["song/accompaniment.wav"]


@pytest.mark.parametrize(("output", "name"), [(".", None), ("out", "{title}.{ext}"), ("out", "{track}.{ext}")])
def test_errors_in_python_name_no_flag(tmp_path, monkeypatch, separator, output, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hf_sep.HfSepError, match=r"^(?!.*(--| -o))"):
        hf_sep.Library(".", output).process(separator, name=name)


def test_only_the_command_advises_a_flag(cli, separator):
    write_video(Path("film.mp4"), noise(2, 48000), 48000, ("libx264", "aac"), 0)
    os.truncate(write(Path("cut.wav"), noise(1, 8000 * 5), 8000), 16000)
    results = hf_sep.Library(["film.mp4", "cut.wav"]).process(separator, hf_sep.KaraokeFiles(), start=0.1)
    assert ["--" in result.error for result in results] == [False, False]
    cli("separate", "film.mp4", "cut.wav", "--karaoke", "--start", 0.1).failed_with("--format", "--salvage")
