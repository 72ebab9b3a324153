import pytest

from vnacal.files.assemble import ReadOptions
from vnacal.files.read import parse_data


def export(*parameters):
    """Two points, downwards, at which Sij has the value ij."""
    headings = "".join(f",S{name} re,S{name} im" for name in parameters)
    values = "".join(f",{name},0" for name in parameters)
    return f"Freq (Hz){headings}\n2{values}\n1{values}\n"


CITI = "CITIFILE A.01.00\nVAR FREQ MAG 1\nDATA S[2,2] RI\nDATA PORTZ[2] RI\nVAR_LIST_BEGIN\n1\nVAR_LIST_END\n"
CITI += "BEGIN\n22,0\nEND\nBEGIN\n75,0\nEND\n"


@pytest.mark.parametrize(
    ("text", "pick", "named", "s"),
    [
        (export(11), None, (1,), [[11]]),
        (export(22), None, (2,), [[22]]),
        (export(33, 43, 34, 44), None, (3, 4), [[33, 34], [43, 44]]),
        (export(33, 43, 34, 44), (4, 3), (4, 3), [[44, 43], [34, 33]]),
        (export(33, 43, 34, 44), (4,), (4,), [[44]]),
        ("Freq (Hz),S22 a,S22 b\n1,22,0\n", None, (2,), [[22]]),
        ("Freq (Hz),re,im\n1,5,0\n", None, None, [[5]]),
        ("1,11,0,21,0,12,0,22,0\n", None, None, [[11, 12], [21, 22]]),
        ("1,11,0,21,0,12,0,22,0\n", (2,), (2,), [[22]]),
        (CITI, None, None, [[22]]),
        (CITI, (2,), (2,), [[22]]),
        ("# Hz S RI R 50\n1 5 0\n", None, None, [[5]]),
    ],
)
def test_ports_are_named_by_csv_headings_or_by_the_pick(text, pick, named, s):
    data = parse_data(text, "a.txt", ReadOptions(format="ri", unit="Hz", ports=pick))
    assert data.named_ports == named
    assert data.s[0].tolist() == s
