import numpy as np
import pytest

from hf_sep import HfSepError
from hf_sep.data.annotations import read_annotation

SAME_CURVE = {
    "comma": "0.00,0\n0.01,220.5\n0.02,221\n",
    "header and CRLF": "time,frequency\r\n0.00,0\r\n0.01,220.5\r\n0.02,221\r\n",
    "old Mac": "0.00,0\r0.01,220.5\r0.02,221",
    "tab": "0.00\t0\n0.01\t220.5\n0.02\t221\n",
    "lined up": "  0.00     0.0\n  0.01   220.5 \n  0.02   221.0\n",
    "comma and space": "0.00, 0\n0.01, 220.5\n0.02, 221\n",
    "semicolon and decimal comma": "Zeit;Frequenz\n0,00;0\n0,01;220,5\n0,02;221\n",
    "space and decimal comma": "0,00 0\n0,01 220,5\n0,02 221\n",
    "tab and decimal comma": "0,00\t0\n0,01\t220,5\n0,02\t221\n",
    "quoted decimal comma": '"0,00","0"\n"0,01","220,5"\n"0,02","221"\n',
    "empty rows": "\n0.00;0\n;\n\n0.01;220.5\n0.02;221;\n;;\n",
    "Excel's hint": "sep=;\n0.00;0\n0.01;220.5\n0.02;221\n",
    "comments": "# made by a tool\n0.00,0\n0.01,220.5\n0.02,221\n",
    "a title": "Take 3, second verse\n\ntime,f0\n0.00,0\n0.01,220.5\n0.02,221\n",
    "other order": "Frequency (Hz),Time (s)\n0,0.00\n220.5,0.01\n221,0.02\n",
    "spaced header": "Time (s) F0 (Hz)\n0.00 0\n0.01 220.5\n0.02 221\n",
    "milliseconds": "time_ms,f0\n0,0\n10,220.5\n20,221\n",
    "index column": ",time,frequency\n0,0.00,0\n1,0.01,220.5\n2,0.02,221\n",
    "confidence": "0.00,0,0.1\n0.01,220.5,0.9\n0.02,221,1\n",
    "empty for silence": "0.00,\n0.01,220.5\n0.02,221\n",
    "Excel's gap": "0.00,#N/A\n0.01,220.5\n0.02,221\n",
    "Praat": "Time_s   F0_Hz\n0.00   --undefined--\n0.01   220.5\n0.02   221\n",
    "exponents": "0.000e+00 0.000e+00\n1.000e-02 2.205e+02\n2.000e-02 2.210e+02\n",
    "a repeated row": "0.00,0\n0.01,220.5\n0.01,220.5\n0.02,221\n",
}


def read(tmp_path, text, name="take.csv", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_annotation(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", SAME_CURVE)
def test_a_curve_however_it_was_saved(tmp_path, form, encoding):
    curve = read(tmp_path, SAME_CURVE[form], encoding=encoding)
    assert (curve.times.tolist(), curve.frequencies.tolist(), curve.notes) == ([0, 0.01, 0.02], [0, 220.5, 221], None)


@pytest.mark.parametrize(
    "text",
    [
        "1.01\t1.55\t67.25\n1.63\t1.86\t69\n",
        "start,end,midi,name,cents\n1.01,1.55,67,G4,25\n1.63,1.86,69,A4,0\n",
        "Onset;Offset;Pitch\n1,01;1,55;67,25\n1,63;1,86;69\n",
    ],
)
def test_notes(tmp_path, text):
    assert read(tmp_path, text).notes.tolist() == [[1.01, 1.55, 67.25], [1.63, 1.86, 69]]


def test_a_pv_file_has_midi_pitches_from_20_ms_on(tmp_path):
    curve = read(tmp_path, "0\n69\n57\n", "clip.pv")
    np.testing.assert_allclose([curve.times, curve.frequencies], [[0.02, 0.04, 0.06], [0, 440, 220]])


def test_missing_rows_are_silence(tmp_path):
    curve = read(tmp_path, "1.00,200\n1.01,200\n1.02,200\n2.00,300\n2.01,300\n")
    assert np.interp([0.5, 1.01, 1.5, 2], curve.times, curve.frequencies).tolist() == [0, 200, 0, 300]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("time,frequency\n", "no numbers"),
        ("time,frequency\n#DIV/0!,220\n0.01,220\n", "line 2: '#DIV/0!' is not a number"),
        ("0.00,220\n#N/A,220\n0.02,220\n", "line 2: not a time"),
        ("0,00,0\n0,01,220,5\n0,02,221\n", "decimals and columns"),
        ("time,frequency\n0,00,0\n0,01,220\n", "decimals and columns"),
        ("220.5\n221.0\n", "one column"),
        ("0.00,0,0,0.0\n0.01,220.5,330.1,0\n", "4 columns"),
        ("0.00,220.0,330\n0.01,220.0,330\n", "3 columns"),
        ("0.00,0\n0.01,high\n", "line 2: 'high' is not a number"),
        ("0.02,0\n0.01,220\n", "line 2: the time goes backwards"),
        ("0.01,220\n0.01,330\n", "line 2: a second pitch"),
        ("0.00,0\n0.01,inf\n", "line 2: a frequency above"),
        ("220.0,0.01\n221.0,0.02\n", "too low"),
        ("start,end,midi\n2,1,60\n", "line 2: a note must end"),
        ("PK\0\0", "not a text file"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, cause):
    with pytest.raises(HfSepError, match=f"take.csv.*{cause}"):
        read(tmp_path, text)
