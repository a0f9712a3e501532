import av
import numpy as np
import pytest
import soundfile

from hf_sep.audio.decode import AudioReader, read_audio
from tests.support.commands import files_in
from tests.support.media import TAGS, cover, frames_of, write_tagged_mp3, write_video
from tests.support.signals import noise, read, snr, tone, write

FORMATS = ["wav", "flac", "mp3", "m4a", "opus"]
KEEP_ALL = ["--karaoke", "--vocal-level", "100"]


@pytest.mark.parametrize("picture", ["png", "jpeg"])
@pytest.mark.parametrize("extension", FORMATS)
def test_tags_and_the_cover_are_kept_from_format_to_format(cli, tmp_path, extension, picture):
    write_tagged_mp3(tmp_path / "song.mp3", noise(2, 5000), picture)
    cli("separate", "song.mp3", "--format", extension, "-o", "first").succeeded()
    cli("separate", f"first/song/vocals.{extension}", "--karaoke", "--format", "flac", "-o", "second").succeeded()
    with av.open("second/vocals.karaoke.flac") as container:
        assert {key.lower(): value for key, value in container.metadata.items() if key != "encoder"} == TAGS
        assert bytes(next(container.demux(video=0))) == cover(picture)


def test_an_mp3_gets_the_tags_that_old_players_read(cli, tmp_path):
    write_tagged_mp3(tmp_path / "song.mp3", noise(2, 5000), "png")
    cli("separate", "song.mp3", "--format", "mp3").succeeded()
    assert (tmp_path / "separated/song/vocals.mp3").read_bytes().startswith(b"ID3\x03")


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2), (192000, 2), (48000, 6), (37800, 3), (48000, 8)])
@pytest.mark.parametrize("extension", FORMATS[1:])
def test_every_format_takes_every_form_and_lines_up(cli, tmp_path, extension, rate, channels):
    write(tmp_path / "song.wav", np.tile(tone(100, rate, 0.4, 0.1), (channels, 1)), rate, "PCM_24")
    cli("separate", "song.wav", *KEEP_ALL, "--format", extension).succeeded()
    found, own_rate = read_audio(f"separated/song.karaoke.{extension}")
    assert len(found) == (min(2, channels) if extension == "mp3" else channels)
    assert found.shape[1] / own_rate == pytest.approx(0.4, abs=1024 / own_rate)
    expected = tone(100, own_rate, 0.39, 0.1)
    assert np.corrcoef(expected, found[0, : len(expected)])[0, 1] > 0.99
    if extension == "flac":
        assert np.array_equal(found, read(tmp_path / "song.wav"))
        assert soundfile.info("separated/song.karaoke.flac").subtype == "PCM_24"


@pytest.mark.parametrize(("rate", "samples"), [(8000, 100), (22050, 9000), (15000, 9000), (44100, 9000)])
def test_an_mp3_states_its_delay_at_every_rate(cli, tmp_path, rate, samples):
    write(tmp_path / "song.wav", noise(1, samples), rate)
    cli("separate", "song.wav", *KEEP_ALL, "--format", "mp3").succeeded()
    found, own_rate = soundfile.read("separated/song.karaoke.mp3")
    assert len(found) == pytest.approx(samples * own_rate / rate, abs=1)


def test_bit_rates(cli, tmp_path):
    write(tmp_path / "song.wav", noise(2, 9000))
    for options, expected in [([], 320_000), (["--bitrate", "128k"], 128_000)]:
        cli("separate", "song.wav", "--format", "mp3", *options).succeeded()
        with av.open("separated/song/vocals.mp3") as container:
            assert container.streams.audio[0].codec_context.bit_rate == expected


def test_one_stem_of_a_part_under_ones_own_name(cli, tmp_path, song, separator):
    source = read(write(tmp_path / "song.wav", song, subtype="FLOAT"))
    name = ["--name", "{model}/{name} [{stem}].{ext}"]
    cli("separate", "--stems", "vocals", "--start", "0:01.4", "--duration", 0.5, "song.wav", *name).succeeded()
    assert files_in("separated") == ["vocals-fast/song [vocals].wav"]
    expected = separator(source[:, 61740 : 61740 + 22050], 44100)["vocals"]
    assert snr(expected, read("separated/vocals-fast/song [vocals].wav")) > 80


def test_karaoke_at_a_level(cli, tmp_path, song, separator):
    stems = separator(read(write(tmp_path / "song.wav", song[:, :30000], subtype="FLOAT")), 44100)
    for options, level in [([], 0), (["--vocal-level", "25%"], 0.25)]:
        cli("separate", "song.wav", "--karaoke", *options).succeeded()
        assert files_in("separated") == ["song.karaoke.wav"]
        assert snr(stems["accompaniment"] + level * stems["vocals"], read("separated/song.karaoke.wav")) > 80


def bang_after_first_frame(path):
    with AudioReader(path) as reader:
        sound = np.concatenate(list(reader), axis=1)[0]
        return reader.start_time + np.argmax(abs(sound) > 0.2) / reader.rate - frames_of(path)[0][0]


@pytest.mark.parametrize(
    ("name", "codecs", "sound_starts", "written"),
    [
        ("film.MP4", ("libx264", "aac"), 0, "mp4"),
        ("film.mov", ("libx264", "aac"), 0.3, "mov"),
        ("film.mkv", ("libx264", "flac"), 0.3, "mkv"),
        ("film.webm", ("libvpx", "libopus"), 0, "webm"),
        ("film.avi", ("mpeg4", "pcm_s16le"), 0, "avi"),
        ("film.mpg", ("mpeg2video", "mp2"), 0, "ts"),
        ("film.flv", ("libx264", "aac"), 0, "flv"),
        ("film.wmv", ("wmv2", "wmav2"), 0, "wmv"),
    ],
)
def test_a_video_keeps_its_picture_in_sync(cli, tmp_path, name, codecs, sound_starts, written):
    sound = np.zeros((2, 48000), np.float32)
    sound[:, 24000:30000] = tone(1000, 48000, 0.125, 0.6)
    write_video(tmp_path / name, sound, 48000, codecs, sound_starts)
    cli("separate", name, *KEEP_ALL).succeeded()
    output = f"separated/film.karaoke.{written}"
    before, after = frames_of(name), frames_of(output)
    assert [pixels for _, pixels in after] == [pixels for _, pixels in before]
    assert after[-1][0] - after[0][0] == pytest.approx(before[-1][0] - before[0][0], abs=0.002)
    assert bang_after_first_frame(output) == pytest.approx(bang_after_first_frame(name), abs=0.005)
    cli("separate", name, "--karaoke", "--start", 0.1).failed_with(name, "cannot be cut")
    cli("separate", name, "--karaoke", "--start", 0.1, "--format", "mp3").succeeded()
