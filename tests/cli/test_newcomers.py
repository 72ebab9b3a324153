"""The slips of a first day, each of which must lead to its remedy."""

from pathlib import Path

import numpy as np
import pytest

import vnacal
from helpers import network

TYPE_N = "calibrate sim --kit 85032F --sex male --method sol --start 100MHz --stop 6GHz --points 60 -y -o n.vcal"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(cli):
    status, out, _ = cli(*TYPE_N.split())
    assert status == 0
    return out


def test_a_calibration_that_is_not_verified_says_so(run):
    assert "Not verified. The checks found nothing" in run


def test_a_run_that_is_solved_with_another_kit_is_warned_of(cli, run):
    assert "warning" not in cli("solve", "sol", "n-run", "--kit", "85032F", "--sex", "male", "-o", "a.vcal")[2]
    error = cli("solve", "sol", "n-run", "--kit", "85052D", "--sex", "male", "-o", "b.vcal")[2]
    assert "standards of 85032F male on port 1, but they are solved as those of 85052D male" in error


def test_the_wrong_sex_is_named_as_the_cause(cli, run):
    Path("n-run/run.json").unlink()
    status, _, error = cli("solve", "sol", "n-run", "--kit", "85032F", "--sex", "female", "-o", "a.vcal")
    assert status == 2
    assert "is named for a male standard, but the kit's female ones are looked for" in error


@pytest.mark.parametrize("model", ["ena", "cmt"])
def test_frequencies_without_units_give_no_calibration(cli, model):
    status, _, error = cli("calibrate", f"sim:{model}", "--kit", "ideal", "--start", "1", "--stop", "6", "-y")
    assert status == 2
    assert "cannot sweep 1 Hz to 6 Hz. A frequency without a unit is in Hz" in error
    assert not Path("bench.vcal").exists()


@pytest.mark.parametrize("configured", [True, False])
def test_a_sweep_that_is_half_set_is_warned_of(configured, recwarn):
    with vnacal.connect("sim") as vna:
        if configured:
            vna.configure(vnacal.Sweep(300e6, 3e9, 28))
        with pytest.raises(vnacal.InstrumentError):
            vna.configure(vnacal.Sweep(1e9, 200e9, 11))
        with pytest.warns(vnacal.InstrumentWarning, match="could not be set, and this one is .*: 1 GHz to"):
            vna.measure()
        recwarn.clear()
        vna.adopt()
        vna.measure()
        assert not recwarn.list


def test_a_refusal_that_has_changed_nothing_is_not_warned_of(recwarn):
    with vnacal.connect("sim:nanovna") as vna:
        vna.configure(vnacal.Sweep(1e6, 101e6, 11))
        with pytest.raises(vnacal.InstrumentError):
            vna.configure(vnacal.Sweep(1e9, 200e9, 11))
        assert vna.measure(1).f[-1] == 101e6
    assert not [each for each in recwarn if "could not be set" in str(each.message)]


def test_a_reference_on_another_grid(cli):
    vnacal.write("ref.s1p", network(0.3, np.linspace(77e6, 6e9, 101)))
    command = [*TYPE_N.split(), "--verify", "ref.s1p", "--tolerance", "0.02", "--force"]
    assert "shares only 1 of the sweep's 60 frequencies" in cli(*command)[2]
    assert "shares only" not in cli(*command, "--interpolate")[2]
    assert "60 points" in str(vnacal.load_calibration("n.vcal").verifications[-1])


def test_an_influence_in_db_is_warned_of(recwarn):
    vnacal.Influences(cable={"reflection": 0.003, "phase": 2}, noise={"floor": 3})
    assert not recwarn.list
    with pytest.warns(vnacal.DataWarning, match="cable.reflection is 50; it is linear"):
        vnacal.Influences(cable={"reflection": 50})


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("measure sim:R60", "Give --ports 1"),
        ("measure sim --cal n.vcal --power -30 --if-bandwidth 1kHz", "leave out --if-bandwidth, --power"),
        ("calibrate mine", "as in mine.toml"),
        ("calibrate sim:ena --kit ideal --method solr -y", "SOLT and one-path do not"),
    ],
)
def test_a_refusal_names_its_remedy(cli, command, remedy):
    Path("mine.toml").touch()
    status, _, error = cli(*command.split())
    assert status == 2
    assert remedy in error


def test_the_arguments_of_write_exchanged():
    with pytest.raises(vnacal.InputError, match="takes the path first"):
        vnacal.write(network(0.3), "a.s1p")


def test_the_command_names_the_band_that_a_gate_leaves_usable(cli, run):
    error = cli("correct", "n.vcal", "n-run/open_male_p1.s1p", "--gate=-2ns:2ns", "-o", "gated")[2]
    # 3 / T is 750 MHz.
    assert "note: gating distorts the ends of the band: use S11 from 850 MHz to 5.25 GHz" in error


def test_a_sex_that_changes_nothing_is_no_other_kit(cli):
    assert cli("calibrate", "sim", "--kit", "ideal", "--method", "sol", "-y")[0] == 0
    assert "warning" not in cli("solve", "sol", "bench-run", "--kit", "ideal", "--sex", "male", "-o", "a.vcal")[2]


def test_influences_that_end_too_soon_are_refused_before_the_first_step(cli):
    vnacal.write("ref.s1p", network(0.3, np.linspace(1e8, 6e9, 60)))
    vnacal.Influences(cable={"up_to": ["3 GHz"], "reflection": [0.001]}).save("i.toml")
    status, _, error = cli(*TYPE_N.split(), "--verify", "ref.s1p", "--influences", "i.toml")
    assert status == 2
    assert "the uncertainty of cable is not given" in error
    assert not list(Path().glob("n-run/*.s1p"))
