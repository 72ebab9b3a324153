import math

import pytest

import vnacal
from vnacal.files.assemble import ReadOptions
from vnacal.files.read import parse_data


@pytest.mark.parametrize(
    ("headings", "row"), [("S11 lin mag,S11 phase (rad)", f"0.1,{math.pi / 2}"), ("S11 log mag,S11 phase", "-20,90")]
)
def test_headings_give_the_units_of_magnitude_and_phase(headings, row):
    assert parse_data(f"Freq (Hz),{headings}\n1,{row}\n", "a.csv").s.item() == pytest.approx(0.1j)


def test_a_stated_impedance_stands_over_the_users():
    text = "Freq (Hz),re,im\n1,0,0\n"
    assert parse_data(f"# Reference impedance 75 ohm.\n{text}", "a.csv", ReadOptions(z0=25)).z0 == 75
    assert parse_data(text, "a.csv", ReadOptions(z0=25)).z0 == 25


def test_a_second_block_is_refused():
    with pytest.raises(vnacal.FileError, match="line 5: holds more than one block"):
        parse_data("BEGIN CH1\nFreq (Hz),re,im\n1,0,0\nEND\nBEGIN CH2\n2,0,0\nEND\n", "a.csv")
