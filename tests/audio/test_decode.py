import av
import numpy as np
import pytest
import soundfile

from hf_sep.audio import FLOAT
from hf_sep.audio.decode import AudioReader, read_audio
from hf_sep.errors import AudioError
from tests.support.signals import encode, noise, read, snr, tone, write


@pytest.mark.parametrize(
    ("suffix", "subtype", "depth"),
    [
        ("wav", "PCM_U8", 8),
        ("wav", "PCM_16", 16),
        ("wav", "PCM_24", 24),
        ("wav", "PCM_32", 32),
        ("wav", "FLOAT", FLOAT),
        ("wav", "DOUBLE", FLOAT),
        ("rf64", "PCM_24", 24),
        ("flac", "PCM_16", 16),
        ("flac", "PCM_24", 24),
        ("aiff", "PCM_16", 16),
    ],
)
@pytest.mark.parametrize("channels", [1, 2, 3, 6, 8])
def test_lossless_files_decode_exactly(tmp_path, suffix, subtype, depth, channels):
    path = write(tmp_path / f"song.{suffix}", noise(channels, 5001), 22050, subtype)
    audio, rate = read_audio(path)
    assert rate == 22050
    np.testing.assert_allclose(audio, read(path), atol=1e-7)
    with AudioReader(path) as reader:
        assert reader.bit_depth == depth


@pytest.mark.parametrize(("suffix", "codec"), [("mp3", "libmp3lame"), ("m4a", "aac"), ("opus", "libopus")])
def test_lossy_files_line_up_with_their_source(tmp_path, suffix, codec):
    source = np.stack([tone(440, 48000), tone(311, 48000)])
    path = encode(tmp_path / f"song.{suffix}", source, 48000, codec)
    audio, rate = read_audio(path)
    assert rate == 48000
    assert snr(source, audio[:, :48000]) > 20
    with AudioReader(path) as reader:
        assert reader.bit_depth == 16


def test_content_decides_and_not_the_name(tmp_path):
    path = write(tmp_path / "song.flac", noise(2, 3000))
    expected = read(path)
    np.testing.assert_array_equal(read_audio(path.rename(tmp_path / "-сон [1] 100%d.MP3"))[0], expected)


def test_an_unknown_codec_is_named_as_the_cause(tmp_path):
    content = write(tmp_path / "song.wav", noise(2, 900)).read_bytes()
    with pytest.raises(AudioError, match="codec that cannot be decoded"):
        read_audio(content[:20] + b"\x34\x12" + content[22:])


def test_tags_after_an_mp3_are_skipped(tmp_path):
    path = encode(tmp_path / "song.mp3", tone(440, 44100)[None], 44100, "libmp3lame")
    plain, _ = read_audio(path)
    tagged, _ = read_audio(path.read_bytes() + b"LYRICSBEGIN" + b"la " * 2000)
    assert snr(plain[:, :40000], tagged[:, :40000]) > 100


def test_an_mp3_behind_a_huge_tag_is_recognised(tmp_path):
    path = encode(tmp_path / "song.mp3", tone(440, 44100)[None], 44100, "libmp3lame")
    two_megabytes_of_tag = b"ID3\x03\x00\x00\x01\x00\x00\x00" + bytes(1 << 21)
    np.testing.assert_array_equal(read_audio(two_megabytes_of_tag + path.read_bytes())[0], read_audio(path)[0])


def test_joined_files_keep_the_first_rate_and_layout(tmp_path):
    first = encode(tmp_path / "a.aac", np.stack([tone(440, 44100)] * 2), 44100, "aac", "adts")
    second = encode(tmp_path / "b.aac", tone(440, 22050)[None], 22050, "aac", "adts")
    audio, rate = read_audio(first.read_bytes() + second.read_bytes())
    assert (len(audio), rate) == (2, 44100)
    assert audio.shape[1] / rate == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("suffix", ["mp3", "wav", "aac", "flac"])
@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "empty"), (b"lyrics\n" * 500, "not an audio file"), (noise(50000).tobytes(), "not an audio file")],
    ids=["empty", "text", "random"],
)
def test_junk_is_refused_by_name(tmp_path, suffix, content, message):
    (tmp_path / f"junk.{suffix}").write_bytes(content)
    with pytest.raises(AudioError, match=rf"junk\.{suffix}: .*{message}"):
        read_audio(tmp_path / f"junk.{suffix}")


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile song.mp3\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nsong.mp3\n#EXT-X-ENDLIST\n",
    ],
)
def test_playlists_are_not_followed(tmp_path, monkeypatch, playlist):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / "song.mp3", tone(440, 44100)[None], 44100, "libmp3lame")
    (tmp_path / "list.m3u8").write_text(playlist)
    with pytest.raises(AudioError, match="not an audio file"):
        read_audio("list.m3u8")


@pytest.mark.parametrize(
    ("audio", "rate", "message"),
    [
        (np.full((1, 100), np.nan, np.float32), 8000, "not finite"),
        (noise(1, 0), 8000, "holds no audio"),
        (noise(9, 100), 8000, "9 channels"),
        (noise(1, 100), 10, "sample rate is 10"),
    ],
)
def test_unusable_audio_names_the_cause(tmp_path, audio, rate, message):
    with pytest.raises(AudioError, match=message):
        read_audio(write(tmp_path / "odd.wav", audio, rate, "FLOAT"))


def test_an_mp3_without_its_header_is_decoded_to_the_end(tmp_path):
    path = tmp_path / "song.mp3"
    soundfile.write(path, np.concatenate([np.zeros(44100), noise(88200)]), 44100, bitrate_mode="VARIABLE")
    content = path.read_bytes()
    assert b"Xing" in content[:64]
    assert read_audio(content.replace(b"Xing", bytes(4), 1))[0].shape[1] == pytest.approx(132300, abs=4000)


def test_a_silent_film_has_no_audio_track(tmp_path):
    with av.open(str(tmp_path / "film.mp4"), "w") as output:
        stream = output.add_stream("mpeg4", rate=25, width=16, height=16)
        output.mux(stream.encode(av.VideoFrame(16, 16, "yuv420p")))
        output.mux(stream.encode(None))
    with pytest.raises(AudioError, match="no audio track"):
        read_audio(tmp_path / "film.mp4")
