import runpy

import numpy as np
import pytest

from tests.support.commands import ROOT

gradio = pytest.importorskip("gradio")


def test_the_studio_returns_stems_at_the_level_of_the_song(song):
    split = runpy.run_path(str(ROOT / "spaces/studio/app.py"))["demo"].fn
    upload = np.rint(song.T * 32768).astype(np.int16)
    (rate, vocals), (_, accompaniment) = split((44100, upload))
    assert rate == 44100
    np.testing.assert_allclose(vocals + accompaniment, upload, atol=1)
    for bad, message in [(None, "first"), ((8000, np.zeros(8000 * 601, np.int16)), "10 minutes")]:
        with pytest.raises(gradio.Error, match=message):
            split(bad)
