import json
import re

import numpy as np
import pytest

import vnacal
from helpers import FIXTURES, KIT, F, distance, one_port_kit
from vnacal.kit.load import library_names


def test_xkt_with_classes_bands_and_unusable_standards():
    with pytest.warns(vnacal.DataWarning) as caught:
        kit = vnacal.load_kit(FIXTURES / "example.xkt", sex="male")
    assert "scrambled data. Use the .dat" in str(caught[0].message)
    assert "scrambled data. Use the .dat" in kit.notes[0]
    sliding = kit.standards["sliding_male"]
    assert (sliding.sliding, sliding.optional, sliding.group) == (True, True, "SC")
    assert distance(kit.response("open", F), KIT.response("open", F)) == 0
    assert list(kit.standards) == ["open_male", "short_male", "lowband_male", "sliding_male", "broadband_male", "thru"]
    assert kit.standards["lowband_male"].group == kit.standards["broadband_male"].group == "SC"
    assert kit.span("lowband_male") == (0, 2e9)


@pytest.mark.parametrize("name", library_names())
def test_export_to_xkt(cli, tmp_path, name):
    assert cli("kit", "convert", name, "-o", tmp_path / "kit.xkt")[0] == 0
    ours, back = vnacal.load_kit(name), vnacal.load_kit(tmp_path / "kit.xkt")

    def facts(kit):
        def fact(name):
            s = kit.matrix(name, np.array([max(kit.span(name)[0], 1e9)]))
            return kit.sex_of(name) or "", kit.span(name), kit.standards[name].optional, np.round(s, 12).tobytes()

        return sorted(map(fact, kit.standards))

    assert facts(back) == facts(ours)


def test_xkt_export_approximates_nothing(cli, tmp_path):
    path = one_port_kit(load={"type": "load", "resistance": 49}).save(tmp_path / "kit.toml")
    status, _, error = cli("kit", "convert", path, "-o", tmp_path / "kit.xkt")
    assert status == 2
    assert "without approximating" in error


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xkt", b'<!DOCTYPE x [<!ENTITY a "b">]><CalKit>&a;</CalKit>', "never expanded"),
        ("a.xkt", b"<CalKit>\n<x></CalKit>", "line 2: is not valid XML"),
        (
            "a.xkt",
            (FIXTURES / "example.xkt").read_bytes().replace(b"4.9433E-14", b"x"),
            "'OPEN -M-': C0 needs a number",
        ),
        ("a.calkit", b"\xff\xff\x01\x00\x10\x00CNwaExportHeader", "binary R&S.*rohde-schwarz"),
        ("a.calkit", b'{"SOLT": {}}', "older format"),
        ("a.calkit", b'{"standards": [{"type": "Open", "params": {}}]}', "standard 1: 'delay' is missing"),
        ("a.ckt", b"", "save it as .xkt"),
    ],
)
def test_unusable_files_are_named_with_a_way_round(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(vnacal.FileError, match=message):
        vnacal.load_kit(tmp_path / name)


def test_librevna_units_and_traps(tmp_path):
    offset = {"Z0": 50, "delay": 29.243, "loss": 2.2}
    points = [{"frequency": f, "Sparams": [{"real": x, "imag": 0} for x in (0.1, 0.2, 0.3, 0.4)]} for f in (1e9, 2e9)]
    standards = {
        "Open": offset | {"C0": 49.433, "C1": -310.13, "C2": 23.168, "C3": -0.15966},
        "Load": offset | {"resistance": 49, "Cparallel": 2e-14, "Lseries": 1e-10, "Cfirst": False},
        "Through": offset | {"touchstone": {"ports": 2, "datapoints": points}},
        "Line": {"name": "air", "delay": 1e-10},
    }
    path = tmp_path / "kit.calkit"
    path.write_text(json.dumps({"standards": [{"type": k, "params": v} for k, v in standards.items()]}), "utf-8")
    with pytest.warns(vnacal.DataWarning, match="Left out: Line 'air'"):
        kit = vnacal.load_kit(path)
    assert distance(kit.response("open", F), KIT.response("open", F)) == 0
    load = kit.standards["load"]
    assert (load.resistance, load.c, load.l, load.series_first) == (49, (2e-14,), (1e-10,), True)
    assert kit.response("thru", [1e9]).s[0].tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_a_real_librevna_kit(shared):
    kit = vnacal.load_kit(shared / "kits/samples/librevna/DUMMY.CALKIT")
    assert [kit.response(name, [1e9]).s[0, -1, 0] for name in ("open", "short", "load", "thru")] == [1, -1, 0, 1]


def test_dat_keeps_its_uncertainty(cli, tmp_path):
    other = tmp_path / "open.dat"
    other.write_text((FIXTURES / "example.dat").read_text("utf-8").replace("SHORT", "OPEN"), "utf-8")
    assert cli("kit", "convert", FIXTURES / "example.dat", other, "-o", tmp_path / "kit.toml")[0] == 0
    kit = vnacal.load_kit(tmp_path / "kit.toml")
    assert list(kit.standards) == ["short_1_male", "open_1_male"]
    assert kit.response("short", [1e9]).s[0, 0, 0] == -0.98 + 0.17j
    stated = kit.standards["short_1_male"].uncertainty
    assert (stated.k, stated.at, stated.reflection) == (2, (0, 1e9, 2e9), (0.001, 0.002, 0.004))


def test_a_dat_thru_has_its_uncertainty_in_magnitude_and_degrees(tmp_path):
    arrays = {"S[1,1] RI": "0,0", "S[2,1] RI": "0,0.5", "S[1,2] RI": "0,0.5", "S[2,2] RI": "0,0"}
    arrays |= {"U[1,1] MAG": "0.001", "U[2,1] MAG": "0.004", "U[1,2] MAG": "0.01", "U[2,2] MAG": "0.002"}
    lines = ["CITIFILE A.01.01", "NAME DATA", "#PNA COVERAGEFACTOR 2", "VAR Freq MAG 1"]
    lines += [f"DATA {name}" for name in arrays] + ["VAR_LIST_BEGIN", "1000000000", "VAR_LIST_END"]
    lines += [f"BEGIN\n{value}\nEND" for value in arrays.values()]
    (tmp_path / "thru.dat").write_text("\n".join(lines) + "\n", "utf-8")
    stated = vnacal.load_kit(tmp_path / "thru.dat").standards["thru"].uncertainty
    assert (stated.reflection, stated.magnitude) == ((0.002,), (0.01,))
    assert stated.phase == pytest.approx([1.146], abs=1e-3)  # 0.01 across 0.5 is 0.02 radians


def test_xkt_export_keeps_an_adapters_ends_in_order(cli, tmp_path):
    adapter = {"type": "thru", "delay": 1e-10, "sex": ["male", "female"], "connector": "Type N to 3.5 mm"}
    path = one_port_kit(thru=adapter).save(tmp_path / "kit.toml")
    assert cli("kit", "convert", path, "-o", tmp_path / "kit.xkt")[0] == 0
    ends = re.findall("<PortConnectorIDs>(.*)<", (tmp_path / "kit.xkt").read_text("utf-8"))
    assert ends == ["Type N Male", "3.5 mm Female"]
