import pytest

import vnacal
from helpers import network, one_port_kit
from vnacal.jobs.kits import check_each_sex, export_kit


def test_an_export_writes_nothing_if_a_file_is_in_the_way(tmp_path):
    (tmp_path / "thru.s2p").write_text("mine", "utf-8")
    with pytest.raises(vnacal.FileError, match="already exists"):
        export_kit(vnacal.load_kit("ideal"), tmp_path, start=None, stop=1e9, points=3, overwrite=False)
    assert [path.name for path in tmp_path.iterdir()] == ["thru.s2p"]


def test_a_standard_is_exported_only_where_it_is_defined(tmp_path):
    kit = one_port_kit(load={"type": "load", "max_frequency": 2e9})
    with pytest.warns(vnacal.DataWarning, match="load is defined only for 0 Hz to 2 GHz"):
        (path,) = export_kit(kit, tmp_path, start=1e9, stop=3e9, points=5, overwrite=False)
    assert vnacal.read(path).f.tolist() == [1e9, 1.5e9, 2e9]


def test_each_sex_is_checked_on_its_own():
    kit = one_port_kit(
        open={"type": "open"},
        load={"type": "load"},
        short_female={"type": "short", "sex": "female"},
        # At 10 GHz this offset is a quarter wave long, and makes the short an open.
        short_male={"type": "short", "sex": "male", "delay": 25e-12},
    )
    female, male = check_each_sex(kit, 1e9, 12e9)
    assert female == ("female", "1 GHz to 12 GHz", [])
    assert male.sex == "male"
    assert "too alike" in male.problems[0]


def test_a_standard_with_gain_fails_the_check():
    kit = vnacal.Kit.from_data(open=network(1.05), short=network(-1.005), load=network(0))
    (result,) = check_each_sex(kit, None, None)
    (problem,) = result.problems
    assert problem.startswith("open has gain, up to 1.05")
