"""The command, with the built-in model."""

import csv

import numpy as np
import pytest
from matplotlib.image import imread

import hf_sep
from hf_sep import Melody
from tests.support.commands import files_in, python
from tests.support.signals import encode, read, write

RATE = 22050


def sung(hertz, seconds=1.2):
    """A vowel with a little vibrato."""
    clock = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * np.cumsum(hertz * 2 ** (0.25 * np.sin(2 * np.pi * 5.5 * clock) / 12)) / RATE
    partials = np.arange(1, 5000 // hertz + 1)
    gains = (
        0.3 + sum(np.exp(-(((partials * hertz - formant) / 200) ** 2)) for formant in (700, 1200, 2700))
    ) / partials
    voice = gains @ np.sin(partials[:, None] * phase) * np.minimum(1, np.minimum(clock, clock[::-1]) / 0.03)
    return 0.3 * voice / abs(voice).max()


@pytest.fixture(scope="module")
def extractor():
    return hf_sep.MelodyExtractor(threads=1)


def test_an_mp3_gives_a_curve_notes_and_midi_without_torch(tmp_path, song):
    encode(tmp_path / "song.mp3", song, 44100, "libmp3lame")
    program = (
        "import sys; from hf_sep.cli.main import main; code = main(['melody', 'song.mp3', '--midi']);"
        "sys.exit(code or ', '.join({'torch', 'scipy', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    assert python("-c", program, cwd=tmp_path, PATH="").succeeded().err == ""
    assert files_in(tmp_path / "separated/song") == ["melody.csv", "melody.mid", "notes.csv"]
    with (tmp_path / "separated/song/melody.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["time"] for row in rows] == [f"{k / 100:.2f}" for k in range(400)]
    assert np.mean([float(row["frequency"]) > 0 for row in rows]) > 0.6


@pytest.mark.parametrize("hertz", [55, 56, 65.4, 82.4, 131.5, 227, 446, 905, 1200, 1400])
def test_the_whole_range_and_finer_than_a_bin(extractor, hertz):
    (note,) = extractor(np.pad(sung(hertz), 4000), RATE).notes
    assert note.midi + note.cents / 100 == pytest.approx(69 + 12 * np.log2(hertz / 440), abs=0.15)


def test_notes_keep_their_time_across_windows(extractor):
    pitches = [57, 60, 64, 62, 67] * 4
    audio = np.concatenate([np.pad(sung(440 * 2 ** ((midi - 69) / 12)), (RATE // 5, 0)) for midi in pitches])
    shares = []
    melody = extractor(audio, RATE, progress=shares.append)
    assert [note.midi for note in melody.notes] == pitches
    np.testing.assert_allclose([note.start for note in melody.notes], 0.2 + 1.4 * np.arange(20), atol=0.05)
    assert (len(melody.times), len(shares), shares[-1]) == (2800, 4, 1)  # 28 s are four windows.


def test_a_band_alone_has_no_melody(extractor, song_stems):
    assert np.mean(extractor(song_stems[1], 44100).frequencies > 0) < 0.05


def test_the_picture_and_the_tone(cli, tmp_path):
    name = r"a $\x$ 歌"
    source = write(tmp_path / f"{name}.wav", np.stack([sung(220)] * 2), RATE)
    assert cli("melody", source, "--plot", "--sonify", "--start", 0.2).succeeded().err == ""
    left, right = read(f"separated/{name}/melody.wav")
    assert np.array_equal(left, read(source)[0, RATE // 5 :])
    assert abs(np.fft.rfft(right)).argmax() == pytest.approx(220, abs=3)
    red, _, blue, _ = imread(f"separated/{name}/melody.png").T
    assert (red - blue > 0.4).sum() > 2000  # The note.
    assert (blue - red > 0.4).sum() > 500  # The curve.


def test_errors_leave_nothing(cli, tmp_path):
    (tmp_path / "junk.mp3").write_text("not a song")
    cli("melody", "junk.mp3").failed_with("junk.mp3: not an audio file")
    cli("melody", "junk.mp3", "-m", "vocals-fast").failed_with("is a separation model")
    assert files_in(tmp_path) == ["junk.mp3"]


def test_an_unusual_tuning_is_reported(cli, tmp_path, monkeypatch):
    hertz = np.repeat(440 * 2 ** ((np.array([0, 2, 4, 5, 7]) + 0.4) / 12), 40)
    melody = Melody(hertz, np.ones(200), np.zeros(200))
    monkeypatch.setattr("hf_sep.tasks.melody.outputs.melody_of_blocks", lambda *_: melody)
    write(tmp_path / "song.wav", np.zeros((1, 300)))
    assert "tuning, +40 cents" in cli("melody", "song.wav", "--json").succeeded().out
