import json

import numpy as np
import pytest
from scipy import stats

from hf_sep.evaluation.compare import compare
from hf_sep.evaluation.report import write_report

SECONDS = np.random.default_rng(0).uniform(2, 12, 40)
SCORES = np.random.default_rng(1).normal(8, 3, 40)


@pytest.fixture
def report(tmp_path):
    def write(name, scores, seconds=SECONDS, file=None, vocal_db=None):
        clips = [
            {"name": f"clip{i}", "seconds": length, "scores": {"estimates": {"vocals": {"sdr": score, "nsdr": score}}}}
            for i, (score, length) in enumerate(zip(scores, seconds, strict=True))
        ]
        content = {"system": {"name": name}, "protocol": {"vocal_db": vocal_db}, "overall": {}, "clips": clips}
        write_report(tmp_path / f"{file or name}.json", "separation", content)
        return tmp_path / f"{file or name}.json"

    return write


def test_intervals_match_those_of_scipy(report):
    other = SCORES + np.random.default_rng(2).normal(0.5, 1, 40)
    result = compare([report("a", SCORES), report("b", other)], "vocals", "gnsdr")
    for found, values in [(result.scores[1], other), (result.differences[1], other - SCORES)]:
        expected = stats.bootstrap(
            (values, SECONDS),
            lambda values, weights, axis: np.average(values, axis, weights),
            paired=True,
            method="percentile",
            random_state=0,
        ).confidence_interval
        assert found.value == pytest.approx(np.average(values, weights=SECONDS), abs=1e-3)
        assert (found.low, found.high) == pytest.approx(expected, abs=0.05)


def test_pairing_shows_a_small_steady_gain(cli, report):
    files = [report("a", SCORES), report("b", SCORES + 0.1)]
    printed = cli("compare", *files, "--metric", "sdr").succeeded().out
    assert f"{SCORES.mean():.2f}" in printed.splitlines()[1]
    assert printed.splitlines()[2].split()[-4:] == ["+0.10", "+0.10", "to", "+0.10"]
    assert cli("compare", *files, "--metric", "sdr").out == printed


def test_a_clip_without_a_score_is_left_out_for_all(report):
    files = [report("same", [None, *SCORES[1:]], file="a"), report("same", [99, *SCORES[1:]], file="b")]
    result = compare(files, "vocals", "sdr")
    assert (result.clips, result.left_out, result.differences[1].value) == (39, 1, 0)
    assert result.names == [str(file) for file in files]


def test_files_that_cannot_be_paired_are_refused(cli, report, tmp_path):
    first = report("a", SCORES)
    cli("compare", first, report("b", SCORES[1:], SECONDS[1:])).failed_with("b.json", "same clips")
    cli("compare", first, report("c", SCORES, vocal_db=5)).failed_with("c.json", "same clips")
    cli("compare", first, "--metric", "gsir").failed_with("has no gsir")
    cli("compare", "absent.json").failed_with("absent.json")
    for change, message in [({"format_version": 2}, "newer"), ({"clips": 1}, "damaged"), ({"task": "x"}, "not a file")]:
        (tmp_path / "d.json").write_text(json.dumps(json.loads(first.read_text()) | change))
        cli("compare", "d.json").failed_with("d.json", message)
