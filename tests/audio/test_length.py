import numpy as np
import pytest

import hf_sep
from hf_sep.errors import AudioError
from tests.support.signals import noise, write

pytestmark = pytest.mark.full_install


@pytest.fixture
def three_hours(tmp_path):
    return write(tmp_path / "long.flac", np.zeros((1, 3 * 3600 * 1000), np.int16), 1000)


def test_a_row_that_is_too_long_gets_an_error(tmp_path, three_hours, separator):
    import datasets

    rows = datasets.Dataset.from_dict({"audio": [str(three_hours), str(write(tmp_path / "short.wav", noise(1, 900)))]})
    errors = list(hf_sep.map_dataset(rows, separator)["error"])
    assert errors == [f"{three_hours}: is longer than the limit of 7200 seconds", None]


def test_a_pipeline_refuses_an_input_that_is_too_long(three_hours):
    from hf_sep.tasks.base.pipeline import SongPipeline

    for song in (three_hours, {"array": np.zeros(7201 * 1000, np.float32), "sampling_rate": 1000}):
        with pytest.raises(AudioError, match="limit of 7200 seconds"):
            SongPipeline.preprocess(None, song)
