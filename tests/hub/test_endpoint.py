import base64
import io

import numpy as np
import pytest
import soundfile

import hf_sep
from tests.support.signals import read, snr, write


@pytest.fixture(scope="module")
def handler():
    return hf_sep.EndpointHandler("vocals-fast")


@pytest.fixture
def file(song, tmp_path):
    return write(tmp_path / "song.wav", song, subtype="PCM_16")


def test_bytes_and_base64_give_stereo_stems_that_add_up(handler, file, separator):
    content = file.read_bytes()
    answer = handler({"inputs": content})
    assert [(stem["label"], stem["content-type"]) for stem in answer] == [
        ("vocals", "audio/flac"),
        ("accompaniment", "audio/flac"),
    ]
    vocals, accompaniment = (read(io.BytesIO(base64.b64decode(stem["blob"]))) for stem in answer)
    assert np.array_equal(vocals + accompaniment, read(file))
    assert snr(separator(read(file), 44100)["vocals"], vocals) > 50
    for text in (base64.encodebytes(content).decode(), f"data:audio/wav;base64,{base64.b64encode(content).decode()}"):
        assert handler({"inputs": text, "parameters": {}}) == answer


def test_text_is_never_a_path_or_an_address(handler, file):
    for inputs in (str(file), file.as_uri(), "http://127.0.0.1/song.wav", {"path": str(file)}, "AAAA", "é", b"", None):
        with pytest.raises(hf_sep.HfSepError, match=r"^inputs: "):
            handler({"inputs": inputs})


@pytest.mark.parametrize(("rate", "channels", "seconds", "limit"), [(1000, 1, 601, 600), (192000, 8, 38, 38)])
def test_long_audio_is_refused(handler, rate, channels, seconds, limit):
    soundfile.write(buffer := io.BytesIO(), np.zeros((rate * seconds, channels), np.int16), rate, format="FLAC")
    with pytest.raises(hf_sep.HfSepError, match=f"limit of {limit} seconds"):
        handler({"inputs": buffer.getvalue()})
