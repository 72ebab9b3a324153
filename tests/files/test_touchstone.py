import numpy as np
import pytest

import vnacal
from vnacal.files.assemble import ReadOptions
from vnacal.files.read import parse_data


def version_2(options, ports, body):
    order = "[Two-Port Data Order] 12_21\n" if ports == 2 else ""
    return parse_data(f"[Version] 2.0\n# {options}\n[Number of Ports] {ports}\n{order}{body}", "a.ts")


def test_a_resistor_as_z_and_as_y():
    # 225 ohm on 75 ohm reflects (225 − 75) / (225 + 75).
    for data in (
        parse_data("# Hz Z RI R 75\n1 3 0\n", "a.s1p"),
        parse_data(f"# Hz Y RI R 75\n1 {1 / 3} 0\n", "a.s1p"),
        version_2("Hz Z RI R 75", 1, "1 225 0\n"),
        version_2("Hz Y RI R 75", 1, f"1 {1 / 225} 0\n"),
    ):
        assert data.s.item() == pytest.approx(0.5)


def test_a_series_resistor_between_unequal_references():
    data = version_2("Hz Y RI", 2, "[Reference] 50 75\n[Network Data]\n1 0.04 0 -0.04 0 -0.04 0 0.04 0\n")
    # 25 ohm in series: port 1 sees 100 ohm, and port 2 is matched.
    transmission = 2 * np.sqrt(50 * 75) / (50 + 25 + 75)
    np.testing.assert_allclose(data.s[0], [[1 / 3, transmission], [transmission, 0]], atol=1e-12)


def test_the_noise_resistance_is_in_ohms_in_both_versions():
    row = "2 0 0 1 0 0 0 0 0\n"
    first = parse_data(f"# GHz S RI R 75\n{row}1 1.5 0.3 40 0.4\n", "a.s2p")
    second = version_2("GHz S RI R 75", 2, f"{row}[Noise Data]\n1 1.5 0.3 40 30\n")
    assert first.noise.tolist() == second.noise.tolist() == [[1e9, 1.5, 0.3, 40, 30]]


@pytest.mark.parametrize(
    ("half", "s"), [("Upper", [[1, 2, 3], [2, 4, 5], [3, 5, 6]]), ("Lower", [[1, 2, 4], [2, 3, 5], [4, 5, 6]])]
)
def test_half_a_matrix_is_mirrored(half, s):
    assert version_2("Hz S RI", 3, f"[Matrix Format] {half}\n1 1 0 2 0 3 0 4 0 5 0 6 0\n").s[0].tolist() == s


def test_the_stated_number_of_frequencies_must_be_there():
    with pytest.raises(vnacal.FileError, match="line 4: states 3 frequencies but has 2"):
        version_2("Hz S RI", 1, "[Number of Frequencies] 3\n1 0 0\n2 0 0\n")


def test_information_and_what_follows_the_end_are_not_data():
    body = "[Begin Information]\n[Operator] A\n5 0 0\n[End Information]\n[Network Data]\n6 0 0\n[End]\n7 0 0\n"
    assert version_2("Hz S RI", 1, body).frequencies.tolist() == [6]


def test_the_option_line_stands_over_the_user_and_the_user_over_the_defaults():
    given = ReadOptions(format="db", unit="kHz", z0=25)
    for line, options, expected in (
        ("# MHz S RI R 75", given, (2e6, 20, 75)),
        ("# S", given, (2e3, 10, 25)),
        ("# S", None, (2e9, 20, 50)),
    ):
        data = parse_data(f"{line}\n2 20 0\n", "a.s1p", options)
        assert (data.frequencies.item(), data.s.item(), data.z0) == expected


def test_a_downward_sweep_is_turned_round_with_its_impedances():
    data = parse_data("# Hz S RI\n2 0.2 0\n! Port Impedance 60 2\n1 0.1 0\n! Port Impedance 40 1\n", "a.s1p")
    assert data.frequencies.tolist() == [1, 2]
    assert data.s.ravel().tolist() == [0.1, 0.2]
    assert data.impedances.ravel().tolist() == [40 + 1j, 60 + 2j]
