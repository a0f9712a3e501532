"""Both pages, in a real browser."""

import re
import shutil

import mido
import numpy as np
import pytest

import hf_sep
from tests.support.commands import ROOT
from tests.support.signals import encode, read, snr, write

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect


def upload(page, box, path):
    page.locator(f"#{box} input[type=file]").set_input_files(path)
    expect(page.locator(f"#{box}").get_by_label("Clear")).to_be_visible()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return started.value.path()


def sound(page, box):
    return read(download(page, page.locator(f"#{box} a[download]")))


@pytest.fixture(scope="module")
def studio(serve):
    with serve("-m", "hf_sep", "demo", "--no-browser") as served:
        yield served


def test_two_visitors_at_once_each_get_their_own_stems(studio, song, separator, tmp_path):
    visit, temporary = studio
    (tmp_path / "other").mkdir()
    files = [write(tmp_path / "song.wav", song, subtype="PCM_16"), tmp_path / "other/song.wav"]
    encode(files[1], song[:, ::-1] / 2, 44100, "libmp3lame", "mp3")
    pages = [visit(), visit()]
    for page, path in zip(pages, files, strict=True):
        upload(page, "song", path)
    for page in pages:
        press(page, "Split the song")
    for page, path in zip(pages, files, strict=True):
        for stem, expected in separator(*hf_sep.read_audio(path)).items():
            assert snr(expected, sound(page, stem)) > 40
    assert [path.name for path in temporary.rglob("vocals.wav") if "gradio" not in path.parts] == []


def test_the_example_with_its_karaoke_mix_and_melody(studio):
    page = studio[0]()
    press(page, "Try an example")
    vocals, accompaniment = sound(page, "vocals"), sound(page, "accompaniment")
    assert np.array_equal(sound(page, "karaoke-mix"), accompaniment)
    link = page.locator("#karaoke-mix a[download]")
    before = link.get_attribute("href")
    page.locator("#level input[type=number]").fill("50")
    expect(link).not_to_have_attribute("href", before)
    assert snr(accompaniment + vocals / 2, sound(page, "karaoke-mix")) > 60

    expect(page.locator("#melody img")).to_be_visible()
    curve, notes, midi = (download(page, page.get_by_text(name)) for name in ("curve (CSV)", "Notes (CSV)", "(MIDI)"))
    assert len(curve.read_text().splitlines()) == pytest.approx(len(vocals[0]) / 441, abs=2)
    pitches = [int(line.split(",")[2]) for line in notes.read_text().splitlines()[1:]]
    assert [message.note for message in mido.MidiFile(midi) if message.type == "note_on"] == pitches != []
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")


def test_bad_files_get_a_friendly_message(studio, tmp_path):
    page = studio[0]()
    press(page, "Split the song")
    expect(page.get_by_text("Choose a song first")).to_be_visible()
    junk = {"name": "<img src=x onerror=alert(1)>&lt;b.mp3", "mimeType": "audio/mpeg", "buffer": b"no audio"}
    upload(page, "song", junk)
    press(page, "Split the song")
    expect(page.get_by_text(re.compile("img src.*not an audio file"))).to_be_visible()
    assert page.locator("img[src=x]").count() == 0
    page = studio[0]()
    upload(page, "song", write(tmp_path / "long.flac", np.zeros(8000 * 481), 8000))
    press(page, "Split the song")
    expect(page.get_by_text("long.flac: is longer than the limit of 480 seconds")).to_be_visible()


def test_compare_as_its_space_runs_it(serve, song_stems, separator, tmp_path):
    song, vocals = song_stems.sum(axis=0), song_stems[0]
    with serve("app.py", cwd=shutil.copytree(ROOT / "spaces/compare", tmp_path / "space")) as (visit, _):
        page = visit()
        press(page, "Try an example")
        expect(page.locator("#scores")).to_contain_text("Accompaniment SDR")
        expect(page.locator("#scores tbody tr")).to_have_count(3)

        page = visit()
        upload(page, "clip", write(tmp_path / "song.wav", song, subtype="FLOAT"))
        page.get_by_text("True stems (optional)").click()
        upload(page, "true-vocals", write(tmp_path / "vocals.wav", vocals, subtype="FLOAT"))
        page.get_by_label("cvpnn").uncheck()
        press(page, "Compare")
        expected = separator(song, 44100)["vocals"]
        expect(page.locator("#scores tbody tr")).to_have_count(2)
        name, speed, score = page.locator("#scores tbody tr").first.inner_text().split()
        assert (name, speed[:-1].isdecimal(), float(score)) == (
            "vocals-fast",
            True,
            pytest.approx(snr(vocals, expected), abs=0.01),
        )
        assert snr(expected, sound(page, "vocals-fast-vocals")) > 40
        expect(page.locator("img[src$='.png']:visible")).to_have_count(2)
