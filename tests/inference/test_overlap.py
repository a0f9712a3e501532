import json
import shutil

import numpy as np

import hf_sep
from tests.support.signals import snr


def test_windows_may_have_no_overlap(tmp_path, song, separator):
    folder = shutil.copytree(hf_sep.pretrained("vocals-fast"), tmp_path / "model")
    config = json.loads((folder / "config.json").read_text()) | {"window_seconds": 1.5, "overlap_seconds": 0}
    (folder / "config.json").write_text(json.dumps(config))
    stems = hf_sep.Separator(folder, threads=1)(song, 44100)
    np.testing.assert_allclose(sum(stems.values()), song, atol=1e-6)
    assert snr(separator(song, 44100)["vocals"], stems["vocals"]) > 10
