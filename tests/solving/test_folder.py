"""Standards that are found in a folder by their file names."""

import shlex

import pytest
from skrf.network import two_port_reflect

import vnacal
from helpers import KIT, REFLECTS, Analyzer, F, distance, line, write_all
from vnacal.methods import find_method
from vnacal.solving.file_sets import Needs, SeveralSetsError, scan

IDEAL = vnacal.load_kit("ideal")


def test_two_files_that_could_be_one_standard_are_refused(cli, tmp_path):
    sweeps = Analyzer().reflects(KIT)
    load = sweeps.pop("load")
    folder = write_all(tmp_path / "raw", sweeps | {"load_monday": load, "load_tuesday": load})
    status, _, error = cli("solve", "sol", folder, "--kit", "85052D", "--sex", "male", "-o", tmp_path / "a.vcal")
    assert status == 2
    assert "load_monday.s1p and load_tuesday.s1p could both be load" in error
    assert not (tmp_path / "a.vcal").exists()


def listing(tmp_path, method, names, given=None, kit=IDEAL, ports=None):
    for name in names.split():
        (tmp_path / name).touch()
    chosen = find_method(method)
    given = {(key, None): tmp_path / name for key, name in (given or {}).items()}
    found = scan(tmp_path, Needs(chosen, chosen.kits(kit), chosen.ports(ports)), given)
    return {name if port is None else f"{name}{port}": path.name for (name, port), path in found.files.items()}


@pytest.mark.parametrize(
    "names",
    [
        "Open01.s1p Short01.s1p Match01.s1p External01.s1p",
        "run_O.s1p run_S.s1p run_L.s1p run_open.s1p run_short.s1p run_ant.s1p",
        "o.s1p s.s1p m.s1p",
        "opencal.s1p shortcal.s1p loadcal.s1p download.s1p reopen.s1p",
        "CALOPEN.S1P CALSHORT.S1P CALLOAD.S1P",
        "open.s1p short.s1p 50ohm.s1p",
        "open.s1p short.s1p load.s1p dut_50ohm.s1p OpenStub.s1p thru_a.s2p thru_b.s2p bare_board.s1p",
        "open_1201.s1p short_1203.s1p load_1207.s1p antenna_50ohm.s1p ShortCable.s1p",
        "vna_open.s1p vna_short.s1p vna_matched.s1p vna_short.10m.s1p",
        "cal_open.csv cal_short.csv cal_load.csv cable_open.csv",
        "open_50ohm.s1p short_50ohm.s1p load_50ohm.s1p",
        "OpenVNA_open.s2p OpenVNA_short.s2p OpenVNA_load.s2p",
        "switch1_open.s1p switch1_short.s1p switch1_load.s1p",
        "open_S22.s1p short_S22.s1p load_S22.s1p",
        "open_S_param.s2p short_S_param.s2p match_S_param.s2p dut_S_param.s2p",
    ],
)
def test_one_port_names(tmp_path, names):
    assert listing(tmp_path, "sol", names) == dict(zip(REFLECTS, names.split(), strict=False))


@pytest.mark.parametrize(
    "pattern",
    ["{Name}P{port}.s1p", "p{port}{name}.s1p", "{name}{port}.s1p", "{name}_S{port}{port}.s1p", "Port{port}-{Name}.s2p"],
)
@pytest.mark.parametrize("ports", [(1, 2), (3, 4)])
def test_ports_in_names(tmp_path, pattern, ports):
    files = {f"{n}{p}": pattern.format(name=n, Name=n.title(), port=p) for n in REFLECTS for p in (1, 2, 3, 4)}
    wanted = {key: name for key, name in files.items() if int(key[-1]) in ports}
    found = listing(tmp_path, "solt", " ".join(files.values()) + " Thru12.s2p Thru34.s2p", ports=ports)
    assert found == wanted | {"thru": f"Thru{ports[0]}{ports[1]}.s2p"}


def test_pairs(tmp_path):
    names = "open_short.s2p short_open.s2p load_short.s2p load_load.s2p through.s2p"
    found = listing(tmp_path, "solt", names)
    assert found.pop("short2") in ("open_short.s2p", "load_short.s2p")
    assert found == {
        "open1": "open_short.s2p",
        "short1": "short_open.s2p",
        "open2": "short_open.s2p",
        "load1": "load_load.s2p",
        "load2": "load_load.s2p",
        "thru": "through.s2p",
    }
    assert listing(tmp_path, "sol", "", ports=2)["open2"] == "short_open.s2p"


def test_ports_that_pairs_parameters_and_thrus_name(tmp_path):
    names = "open2_short1.s2p short2_open1.s2p load1_load2.s2p P12_THROUGH.s2p P13_THROUGH.s2p"
    found = listing(tmp_path, "solt", names)
    assert (found["open1"], found["open2"], found["thru"]) == (
        "short2_open1.s2p",
        "open2_short1.s2p",
        "P12_THROUGH.s2p",
    )


def test_standards_of_another_port_name_the_option(tmp_path):
    with pytest.raises(vnacal.FileError, match=r"of port 2 only.*--ports 2$"):
        listing(tmp_path, "sol", "open_S22.s2p short_S22.s2p load_S22.s2p")
    assert listing(tmp_path, "sol", "open_S11.s2p", ports=2)["open2"] == "open_S22.s2p"


def test_pairs_solve(cli, tmp_path):
    vna, sweeps = Analyzer(), {}
    for pair in (("open", "short"), ("short", "load"), ("load", "open")):
        sweeps[", ".join(pair)] = vna.measure(two_port_reflect(*(KIT.response(name, F) for name in pair)))
    write_all(tmp_path, sweeps | {"thru": vna.standards()["thru"]})
    assert cli("solve", "solt", tmp_path, "--kit", "85052D", "--sex", "male", "-o", tmp_path / "a.vcal")[0] == 0
    assert distance(vnacal.load_calibration(tmp_path / "a.vcal").correct(vna.measure(line(1e-10))), line(1e-10)) < 1e-12


def test_optional_sweeps_and_switch_terms(tmp_path):
    names = "a_open.s2p a_short.s2p a_load.s2p a_thru.s2p b_thru.s2p coupler_iso.s2p gamma_f.s1p gamma_r.s1p"
    found = listing(tmp_path, "solr", names)
    assert (found["thru"], found["switch_reverse"], "isolation" in found) == ("a_thru.s2p", "gamma_r.s1p", False)
    found = listing(tmp_path, "solt", "a_iso.s2p")
    assert (found["isolation"], "switch_reverse" in found) == ("a_iso.s2p", False)


def test_the_other_sex_is_passed_over(tmp_path):
    names = " ".join(f"{name}_{sex}.s1p" for name in REFLECTS for sex in ("male", "female"))
    assert set(listing(tmp_path, "sol", names, kit=KIT).values()) == {f"{name}_male.s1p" for name in REFLECTS}


@pytest.mark.parametrize(
    ("method", "names", "given", "sets"),
    [
        ("sol", "Open01.s1p Short01.s1p Load01.s1p Open02.s1p Short02.s1p Load02.s1p", None, 2),
        (
            "sol",
            "Open01.s1p Short01.s1p Match01.s1p ExternalOpen01.s1p ExternalShort01.s1p ExternalMatch01.s1p",
            None,
            2,
        ),
        ("sol", "run_O.s1p run_S.s1p run_L.s1p run_open.s1p run_short.s1p", {"load": "run_L.s1p"}, 2),
        ("sol", "O.s1p S.s1p L.s1p open.s1p short.s1p", {"load": "L.s1p"}, 2),
        ("sol", "cal_open.s1p cal_short.s1p cal_load.s1p open.s1p short.s1p", None, 2),
        ("sol", "open.s1p short.s1p load.s1p open.csv short.csv load.csv", None, 2),
        ("sol", "open_SN1.s1p short_SN2.s1p load_SN3.s1p CableOpen.s1p CableShort.s1p Cable50ohm.s1p", None, 2),
        ("sol", "open.s1p short.s1p load_broadband.s1p cable_open.s1p cable_short.s1p cable_load.s1p", None, 2),
        ("solt", "open_A.s1p short_A.s1p load_A.s1p open_B.s1p short_B.s1p load_B.s1p thru.s2p", None, 2),
        ("one-path", "open.s1p short.s1p load.s1p thru.s1p open.s2p short.s2p load.s2p thru.s2p", None, 2),
        ("solt", "open.s2p short.s2p load.s2p thru_1m.s2p thru_2m.s2p", None, 2),
        ("solt", "open1.s2p short1.s2p load1.s2p open2.s2p short2.s2p load2.s2p thru.s2p", None, 3),
    ],
)
def test_the_user_chooses_between_sets(tmp_path, method, names, given, sets):
    with pytest.raises(SeveralSetsError) as refusal:
        listing(tmp_path, method, names, given)
    assert len(refusal.value.sets) == sets


def test_each_printed_command_works(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    benches = {"on monday": Analyzer(1), "on tuesday": Analyzer(2)}
    for day, vna in benches.items():
        write_all(tmp_path / "raw", {f"{day} {name}": sweep for name, sweep in vna.standards().items()})
    status, _, error = cli("solve", "solt", "raw", "--kit", "85052D", "--sex", "male", "-o", "a.vcal", "--force")
    commands = [shlex.split(line)[1:] for line in error.splitlines() if line.startswith("  vnacal")]
    assert status == 2
    for command, vna in zip(commands, benches.values(), strict=True):
        assert cli(*command)[0] == 0
        assert vnacal.load_calibration("a.vcal").id == vnacal.solt(KIT, vna.standards()).id


def test_plain_names_go_first_with_a_warning(cli, tmp_path):
    write_all(tmp_path, Analyzer(1).reflects() | {f"old_{name}": s for name, s in Analyzer(2).reflects().items()})
    status, _, error = cli("solve", "sol", tmp_path, "--kit", "85052D", "--sex", "male", "-o", tmp_path / "a.vcal")
    assert status == 0 and "another whole set" in error
    assert vnacal.load_calibration(tmp_path / "a.vcal").id == vnacal.sol(KIT, Analyzer(1).reflects()).id


def test_the_real_folder_with_cables_named_open_and_short(shared, cli, tmp_path):
    command = ("solve", "sol", shared / "data/sol-fieldfox-edges/raw", "--kit", "ideal", "-o", tmp_path / "a.vcal")
    status, _, error = cli(*command)
    assert status == 0 and all(f"14_{letter}.s1p\n" in error for letter in "OSL")
    assert cli(*command, "--force", "--load", command[2] / "2022_319_14_L.s1p")[0] == 2
