import pytest

import vnacal
from vnacal.files.read import parse_data


def package(arrays, segments="SEG 1e9 2e9 2\nSEG 5e9 5e9 1"):
    """Three points, at which each array has the same row."""
    declarations = "".join(f"DATA {name}\n" for name in arrays)
    blocks = "".join(f"BEGIN\n{row}\n{row}\n{row}\nEND\n" for row in arrays.values())
    text = f"CITIFILE A.01.00\nVAR FREQ MAG 3\n{declarations}SEG_LIST_BEGIN\n{segments}\nSEG_LIST_END\n{blocks}"
    return parse_data(text, "a.cti")


@pytest.mark.parametrize(("form", "row"), [("RI", "0,0.1"), ("MAGANGLE", "0.1,90"), ("DBANGLE", "-20,90")])
def test_formats_and_segments(form, row):
    data = package({f"S[1,1] {form}": row})
    assert data.frequencies.tolist() == [1e9, 2e9, 5e9]
    assert data.s.ravel() == pytest.approx([0.1j] * 3)


def test_the_port_impedance_is_that_of_the_parameters_port():
    assert package({"S[2,2] RI": "0,0", "PORTZ[1] RI": "25,0", "PORTZ[2] RI": "75,0"}).z0 == 75


@pytest.mark.parametrize(
    ("segments", "message"),
    [("SEG 1 2 2", "must add up to the 3 points"), ("SEG 1 2 1.5\nSEG 3 4 1.5", "declares 3 frequencies but lists 2")],
)
def test_segments_must_give_the_declared_points(segments, message):
    with pytest.raises(vnacal.FileError, match=message):
        package({"S RI": "0,0"}, segments)
