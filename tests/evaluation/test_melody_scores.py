import json

import pytest

from tests.support.corpora import RATE, voice, write_curve
from tests.support.signals import write


@pytest.fixture
def scores(cli, tmp_path):
    """Of the folder `found`, on one clip: silent for its first half, then two notes at 200 Hz."""
    write(tmp_path / "corpus/song.wav", voice(0), RATE)
    (tmp_path / "corpus/song.csv").write_text("".join(f"{k / 100},{200 * (k >= 50)}\n" for k in range(100)))
    (tmp_path / "corpus/song.notes.txt").write_text("0.5 0.7 55.3\n0.7 1.0 55.3\n")

    def run(output="scores.json"):
        cli("evaluate", "--estimates", "found", "--task", "melody", "--data", "corpus", "-o", output).succeeded()
        overall = json.loads((tmp_path / output).read_text())["overall"]["estimates"]["melody"]
        return {metric: score for metric, score in overall.items() if not metric.endswith("_clips")}

    return run


@pytest.mark.parametrize(
    ("hertz", "expected"),
    [
        (204, [100, 100, 100, 100, 50]),
        (400, [100, 100, 0, 100, 0]),
        (-200, [0, 0, 100, 100, 50]),
        (0, [0, 0, 0, 0, 50]),
    ],
)
def test_the_five_scores(scores, tmp_path, hertz, expected):
    write_curve(tmp_path / "found/song.txt", hertz)
    names = ["voicing_recall", "voicing_false_alarm", "raw_pitch_accuracy", "raw_chroma_accuracy", "overall_accuracy"]
    assert scores() == dict(zip(names, expected, strict=True))


def test_notes_at_both_tolerances(scores, tmp_path):
    write_curve(tmp_path / "found/song/melody.csv", 200)
    (tmp_path / "found/song/notes.csv").write_text("start,end,midi,name,cents\n0.52,0.6,55,G3,0\n0.78,0.8,56,G#3,-30\n")
    assert (scores()["note_f1_100ms"], scores()["note_f1_50ms"]) == (100, 50)


def test_comparing(cli, scores, stems_corpus, tmp_path):
    for hertz in (200, 400):
        write_curve(tmp_path / "found/song.txt", hertz)
        scores(f"{hertz}.json")
    assert "-50.00" in cli("compare", "200.json", "400.json").succeeded().out
    assert "+0.00" in cli("compare", "200.json", "400.json", "--metric", "raw_chroma_accuracy").succeeded().out
    cli("evaluate", "--data", stems_corpus, "--skip-v3", "-o", "stems.json").succeeded()
    cli("compare", "200.json", "stems.json").failed_with("stems.json", "separation scores")


def test_on_the_accompaniment_any_melody_is_a_false_alarm(cli, stems_corpus, tmp_path):
    write_curve(tmp_path / "found/e.csv", 200, seconds=3)
    write_curve(tmp_path / "found/f.csv", 0, seconds=3)
    cli(
        "evaluate", "--estimates", "found", "--task", "melody", "--only", "accompaniment", "--data", stems_corpus
    ).succeeded()
    overall = json.loads((tmp_path / "evaluation.json").read_text())["overall"]["estimates"]["melody"]
    assert overall["voicing_false_alarm"] == 50
    assert "voicing_recall" not in overall


def test_errors(cli, scores, tmp_path):
    (tmp_path / "found").mkdir()
    command = ["evaluate", "--estimates", "found", "--task", "melody", "--data", "corpus"]
    cli(*command).failed_with("no estimate", "song")
    cli(*command, "--museval").failed_with("--museval is for separation")
    cli(*command, "--only", "accompaniment").failed_with("no clip has an accompaniment")
    cli("evaluate", "-m", "vocals-fast", "--task", "melody", "--data", "corpus").failed_with("is a separation model")
    assert not (tmp_path / "evaluation.json").exists()
