import json

import numpy as np
import pytest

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


def test_intervals_are_about_two_standard_errors_wide_on_each_side(report):
    other, shares = SCORES + np.random.default_rng(2).normal(0.5, 1, 40), SECONDS / SECONDS.sum()
    result = compare([report("a", SCORES), report("b", other)], "vocals", "gnsdr")
    for found, values in [(result.scores[1], other), (result.differences[1], other - SCORES)]:
        mean = values @ shares
        reach = 1.96 * np.linalg.norm(shares * (values - mean))
        assert found.value == pytest.approx(mean, abs=1e-3)
        assert (found.low, found.high) == pytest.approx((mean - reach, mean + reach), abs=0.1 * reach)


def test_one_clip_has_an_interval_of_no_width(report):
    (score,) = compare([report("a", [5.0], [3.0])], "vocals", "gnsdr").scores
    assert (score.low, score.value, score.high) == (5, 5, 5)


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
