import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import skrf

import vnacal
from helpers import KIT, Analyzer, distance, line, write_all

KIT_FLAGS = ("--kit", "85052D", "--sex", "male")
VNA = Analyzer()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_all(Path("raw"), VNA.standards() | {"dut": VNA.measure(line(1e-10))})
    vnacal.solt(KIT, VNA.standards()).save("cal.vcal")


def test_solve_from_a_folder_or_from_explicit_files(cli):
    status, out, error = cli("solve", "solt", "raw", *KIT_FLAGS, "-o", "a.vcal", "--json")
    assert (status, json.loads(out)["id"]) == (0, vnacal.load_calibration("cal.vcal").id)
    assert "not used: dut.s2p" in error
    ports = {
        f"Bench_{name.upper()}-Port{port}": sweep for port in (1, 2) for name, sweep in VNA.reflects(port=port).items()
    }
    write_all(Path("ports"), ports)
    assert cli("solve", "solt", "ports", "--thru", "raw/thru.s2p", *KIT_FLAGS, "-o", "b.vcal")[0] == 0
    assert cli("solve", "sol", "ports", "--port", 2, *KIT_FLAGS, "-o", "c.vcal")[0] == 0
    named = ("--open", "raw/open.s2p", "--short", "raw/short.s2p", "--standard", "match=raw/load.s2p")
    assert cli("solve", "sol", *named, "--port", 2, *KIT_FLAGS, "-o", "d.vcal")[0] == 0
    for new, old in (("b.vcal", "a.vcal"), ("c.vcal", "d.vcal")):
        assert vnacal.compare(vnacal.load_calibration(new), vnacal.load_calibration(old)).worst_change < 1e-12
    assert "SOL, 3 terms" in cli("info", "d.vcal")[1]


def test_findings_set_the_status_wherever_the_calibration_is_used(cli):
    status, _, error = cli("solve", "solt", "raw", "--thru", "raw/dut.s2p", *KIT_FLAGS, "-o", "a.vcal")
    assert status == 1 and "longer than its definition" in error
    status, _, error = cli("correct", "a.vcal", "raw/open.s2p", "-o", "out")
    assert status == 1 and "longer than its definition" in error
    assert cli("report", "a.vcal", "-o", "r.html")[0] == 1
    assert "Do not trust this calibration" in Path("r.html").read_text("utf-8")


def test_one_bad_file_does_not_stop_the_rest(cli):
    Path("raw/bad.s2p").write_text("# GHz S RI\n1 2\n", "utf-8")
    status, out, error = cli("correct", "cal.vcal", "raw", "-o", "out")
    assert status == 2 and len(out.splitlines()) == 5
    assert "bad.s2p, line 2" in error and "1 of 6" in error
    corrected = skrf.Network("out/dut.s2p")
    assert distance(corrected, line(1e-10)) < 1e-12
    assert f"cal.vcal, id {vnacal.load_calibration('cal.vcal').id}" in corrected.comments
    assert "already corrected" in cli("correct", "cal.vcal", "out/dut.s2p", "-o", "twice")[2]
    assert cli("correct", "cal.vcal", "out/dut.s2p", "-o", "twice", "--allow-corrected")[0] == 0


def test_no_data_is_overwritten(cli):
    before = Path("raw/dut.s2p").read_bytes()
    assert cli("correct", "cal.vcal", "raw/dut.s2p", "-o", "raw")[0] == 2
    assert cli("correct", "cal.vcal", "raw/dut.s2p", "-o", "raw", "--force")[0] == 2
    assert Path("raw/dut.s2p").read_bytes() == before
    vnacal.write("other/dut.s2p", VNA.measure(line(0)))
    assert cli("correct", "cal.vcal", "raw/dut.s2p", "other/dut.s2p", "-o", "out", "--force")[0] == 2
    assert distance(vnacal.read("out/dut.s2p"), line(1e-10)) < 1e-12


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve solt raw --kit 85052D -o a.vcal", "State the sex"),
        ("solve solt raw --kit ideal -o cal.vcal", "already exists"),
        ("solve lrrm raw --kit ideal -o a.vcal", "must be trl, sol, solt"),
        ("solve solt nowhere --kit ideal -o a.vcal", "nowhere"),
        ("solve solr raw --kit ideal -o a.vcal", "switch terms"),
        ("solve solt raw --kit ideal --thru-delay 1ns -o a.vcal", "no use for that"),
        ("solve solt raw --kit ideal --ports 1,1 -o a.vcal", "two different port"),
        ("solve solt raw --kit ideal -o cal.vcal/a.vcal", "cannot be written"),
        ("correct raw/dut.s2p raw/dut.s2p -o out", "not a vnacal calibration"),
        ("correct cal.vcal raw/dut.s2p --uncertainty -o out", "give --influences"),
        ("info raw", "is a folder"),
        ("convert raw/dut.s2p -o a.s1p", r"must end in \.s2p"),
        ("kit show 85052D --units metric", "units must be"),
        ("kit fit --open raw/open.s2p -o k.toml", "1-port data"),
        ("kit fit --open raw/open.s2p --delay 29.2 -o k.toml", "Probably meant"),
        ("calibrate sim --kit ideal --start 5GHz", "comes from the front panel: 1 GHz to 3 GHz"),
        ("calibrate sim --kit ideal --start 2GHz --stop 1GHz --points 3", "stop must lie above"),
        ("calibrate sim --kit ideal --start fast --stop 1GHz --points 3", "not a frequency"),
        ("calibrate sim:ena --kit ideal --method solr", "not supported"),
        ("calibrate vna.example --kit ideal", "not a VISA address"),
        ("measure sim:hp8510", "no simulated model"),
        ("measure sim --driver nothing", "no driver"),
        ("measure sim --ports 7", "no port 7"),
        ("measure sim --points 900000", "Data out of range"),
        ("upload sim cal.vcal --name a';*RST", "must be a letter"),
        ("demo -o raw", "not an empty folder"),
    ],
)
def test_bad_input_gets_a_sentence_and_status_2(cli, command, message):
    status, _, error = cli(*command.split())
    assert status == 2
    assert re.search(f"error: .*{message}", error)


def test_demo(cli):
    status, out, _ = cli("demo")
    before, after = map(float, re.findall(r"correction +([\d.]+)", out))
    assert status == 0 and before > 0.5 and after < 0.002
    for line_ in re.findall(r"(?m)^  vnacal (.*)", out):
        assert cli(*line_.split())[0] == 0
    assert distance(vnacal.read("vnacal-demo/again/dut.s2p"), vnacal.read("vnacal-demo/corrected/dut.s2p")) == 0
    report = Path("vnacal-demo/report.html").read_text("utf-8")
    order = [
        "Verified",
        "Instrument, kit",
        "Findings",
        "Error terms",
        "before and after",
        "Uncertainty budget",
        "<h2>Verification",
    ]
    assert [report.index(text) for text in order] == sorted(report.index(text) for text in order)
    assert set(re.findall(r'(?:src|href)="(\w+)', report)) == {"data"}


def test_users_text_stays_text(cli):
    nasty = '<script>$\\x$"\n=1+1,../..'
    stated = {"k": 1, "reflection": 0.01}
    standards = {name: s.changed(uncertainty=stated) for name, s in KIT.standards.items()}
    kit = KIT.changed(name=nasty, standards=standards | {"../$\\x$ <i>load": standards.pop("load_male")})
    kit = kit.changed(standards={name: s for name, s in kit.standards.items() if name != "load_male"})
    vnacal.solt(kit, VNA.standards()).save("a.vcal")
    assert cli("report", "a.vcal", "--dut", "raw/dut.s2p", "--title", nasty, "-o", "r.html")[0] == 0
    assert not re.search("<script|<i>", Path("r.html").read_text("utf-8"))
    assert cli("correct", "a.vcal", "raw/dut.s2p", "--uncertainty", "-o", "out")[0] == 0
    assert not re.search(r"(?m)^=", Path("out/dut.uncertainty.csv").read_text("utf-8"))
    assert distance(vnacal.read("out/dut.s2p"), line(1e-10)) < 1e-12
    assert cli("kit", "export", kit.save("kit.toml"), "-o", "standards")[0] == 0
    assert len(list(Path("standards").iterdir())) == 4


def run_python(code, **environment):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, env=os.environ | environment, check=False)


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        (["--help"], {"numpy", "pydantic"}),
        (["correct", "cal.vcal", "raw", "-o", "out"], {"skrf", "scipy", "matplotlib", "pyvisa"}),
    ],
)
def test_heavy_imports_are_lazy(arguments, heavy):
    code = (
        f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); import vnacal.cli as c; c.main({arguments})"
    )
    result = run_python(code)
    assert result.returncode == 0
    assert not heavy & set(result.stdout.decode().split())


def test_a_cp1252_console():
    KIT.changed(name="Ω 校準").save("kit.toml")
    result = run_python("import vnacal.cli as c; c.main(['kit', 'show', 'kit.toml'])", PYTHONIOENCODING="cp1252")
    assert (result.returncode, result.stderr) == (0, b"")


def test_the_public_names_resolve():
    assert all(getattr(vnacal, name) is not None for name in vnacal.__all__)
    assert {name for names in vnacal._MODULES.values() for name in names} < set(vnacal.__all__)
