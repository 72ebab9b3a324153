"""Results go to files of their own, and those that belong together are replaced together."""

from pathlib import Path

import pytest
import skrf

import vnacal
from helpers import FIXTURES, KIT, Analyzer, distance, line
from vnacal.files import output

VNA = Analyzer()
INFLUENCES = ("--influences", FIXTURES / "v1/influences.toml")
DEVICES = line(1e-10), line(2e-10)


@pytest.fixture(autouse=True)
def calibration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vnacal.solt(KIT, VNA.standards()).save("c.vcal")
    vnacal.one_path(KIT, VNA.standards() | VNA.reflects()).save("path.vcal")
    vnacal.write("in/x.s2p", VNA.measure(DEVICES[0]))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("at_once", [True, False])
def test_a_one_port_and_a_two_port_of_one_name_have_a_budget_each(cli, at_once):
    vnacal.write("in/x.s1p", VNA.measure(KIT.response("open", VNA.f)))
    for inputs in [["in"]] if at_once else [["in/x.s1p"], ["in/x.s2p"]]:
        assert cli("correct", "path.vcal", *inputs, "-o", "out", *INFLUENCES, "--force")[0] == 0
    budgets = [vnacal.read(path) for path in sorted(Path("out").glob("*.csv"))]
    assert sorted(budget.nports for budget in budgets) == [1, 2]
    for budget in budgets:
        assert distance(budget, skrf.Network(f"out/x.s{budget.nports}p")) < 1e-12


def test_a_clash_is_reported_before_anything_is_written(cli):
    vnacal.write("other/x.s2p", VNA.measure(DEVICES[1]))
    Path("bad.s2p").write_text("junk", "utf-8")
    status, out, error = cli("correct", "c.vcal", "bad.s2p", "in", "other", "-o", "out", "--force")
    assert status == 2 and out.split() == [str(Path("out/x.s2p"))]
    assert "same result file" in error.splitlines()[0]
    assert distance(skrf.Network("out/x.s2p"), DEVICES[0]) < 1e-12


def test_names_that_differ_in_letter_case_get_files_that_windows_tells_apart(cli):
    vnacal.write("other/X.s2p", VNA.measure(DEVICES[1]))
    vnacal.write("other/x_2.s2p", VNA.measure(DEVICES[0]))
    status, _, error = cli("correct", "c.vcal", "in", "other", "in/x.s2p", "-o", "out")
    assert status == 0 and "named X_3" in error
    assert set(contents("out")) == {"x.s2p", "X_3.s2p", "x_2.s2p"}
    assert distance(skrf.Network("out/X_3.s2p"), DEVICES[1]) < 1e-12


def test_a_full_disk_leaves_the_old_result_with_its_budget(cli, monkeypatch):
    command = ("correct", "c.vcal", "in", "-o", "out", *INFLUENCES, "--force")
    cli(*command)
    before, stage = contents("out"), output._stage
    vnacal.write("in/x.s2p", VNA.measure(DEVICES[1]), overwrite=True)

    def no_room_for_the_budget(path, content, sync):
        if b"CV[1,1]" in content:
            raise OSError(28, "No space left on device")
        stage(path, content, sync=sync)

    monkeypatch.setattr(output, "_stage", no_room_for_the_budget)
    assert cli(*command)[0] == 2
    assert len(before) == 2 and contents("out") == before


def test_a_budget_that_is_left_from_an_earlier_result_is_named(cli):
    assert "left from earlier" not in cli("correct", "c.vcal", "in", "-o", "out", *INFLUENCES)[2]
    assert "x.uncertainty.csv" in cli("correct", "c.vcal", "in", "-o", "out", "--force")[2]


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("correct c.vcal in -o y.s2p", "names a folder"),
        ("correct c.vcal in -o out --z0 75", "states its own impedance"),
        ("correct c.vcal in -o out --format db", "states its own format"),
        ("convert in/x.s2p -o y.s2p --unit MHz", "states its own unit"),
        ("convert in/x.s2p -o y.s2p --z0 75", "states its own impedance"),
        ("info c.vcal --unit Hz", "no effect"),
        ("measure sim -o y.s1p", "ends in .s2p"),
        ("measure sim --backend @ivi", "no effect"),
        ("upload sim c.vcal --backup-folder b", "backup folder is not used"),
        ("calibrate sim --kit ideal --method sol --isolation --yes", "no effect"),
        ("calibrate elsewhere --address sim --kit ideal --method sol --yes", "not elsewhere"),
    ],
)
def test_an_option_without_effect_is_mentioned(cli, command, said):
    status, _, error = cli(*command.split())
    assert status == 0 and said in error


def test_an_option_that_agrees_with_the_file_is_not_mentioned(cli):
    assert cli("correct", "c.vcal", "in", "-o", "out", "--z0", 50, "--format", "RI", "--unit", "Hz")[::2] == (0, "")


@pytest.mark.parametrize(
    "command",
    [
        "terms export c.vcal -o c.vcal",
        "convert in/x.s2p --file-ports 2,1 -o in/x.s2p",
        "calibrate sim --kit ideal --yes --verify in/x.s2p --tolerance 1 -o in/x.s2p",
    ],
)
def test_force_does_not_replace_an_input(cli, command):
    target = Path(command.split()[-1])
    before = target.read_bytes()
    status, _, error = cli(*command.split(), "--force")
    assert status == 2 and "is an input" in error and target.read_bytes() == before
