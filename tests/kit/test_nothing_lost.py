"""Saving, exporting and importing a kit lose nothing in silence."""

import json
import os
import shutil

import numpy as np
import pytest

import vnacal
from helpers import FIXTURES, KIT, F, network, one_port_kit, write_all


def data_kit(*names, start=0.1):
    return vnacal.Kit.from_data(**{name: network(start + n / 100) for n, name in enumerate(names)})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("command", ["convert", "export", "fit"])
def test_a_full_disk_leaves_the_old_files(cli, tmp_path, monkeypatch, command):
    out = tmp_path / "out"
    target = out if command == "export" else out / "kit.toml"

    def run(kit):
        sweeps = {name: kit.response(name, F) for name in ("open", "short")}
        write_all(tmp_path / kit.name, sweeps)
        source = [vnacal.Kit.from_data(**sweeps).save(tmp_path / kit.name / "kit.toml")]
        if command == "fit":
            source = ["--open", tmp_path / kit.name / "open.s1p"]
        return cli("kit", command, *source, "-o", target, "--force")[0]

    assert run(KIT) == 0
    before, sync = contents(out), os.fsync

    def full_after_one(descriptor):
        if len(list(out.glob("*.tmp"))) > 1:
            raise OSError(28, "No space left on device")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", full_after_one)
    assert run(vnacal.load_kit("85054D", sex="male")) == 2
    assert contents(out) == before


@pytest.mark.parametrize("stem", ["k", "k" * 150, "校" * 80])
def test_long_and_alike_names_get_files_of_their_own(cli, tmp_path, stem):
    kit = data_kit("load " + "x" * 300 + "a", "load " + "x" * 300 + "b", "load ß", "load SS", "load " + "校" * 120)
    path = kit.save(tmp_path / f"{stem}.toml", units="si")
    assert vnacal.load_kit(path) == kit
    assert cli("kit", "export", path, "-o", tmp_path / "out")[0] == 0
    assert len({path.name.casefold() for path in (tmp_path / "out").iterdir()}) == 5


@pytest.mark.parametrize("overwrite", [False, True])
def test_kits_in_one_folder_keep_their_own_data(tmp_path, overwrite):
    kits = {stem: data_kit("load", start=n / 10) for n, stem in enumerate(["a b", "a_b", "A&B"])}
    for stem, kit in kits.items():
        kit.save(tmp_path / f"{stem}.toml", overwrite=overwrite)
    assert {stem: vnacal.load_kit(tmp_path / f"{stem}.toml") for stem in kits} == kits
    assert len({name.casefold() for name in contents(tmp_path)}) == 6


def test_saving_again_reuses_its_own_files_but_not_those_of_a_copy(tmp_path):
    path = data_kit("load").save(tmp_path / "kit.toml")
    data_kit("load", start=0.2).save(path, overwrite=True)
    assert set(contents(tmp_path)) == {"kit.toml", "kit_1_load.s1p"}
    shutil.copy(path, tmp_path / "backup.toml")
    data_kit("load", start=0.3).save(path, overwrite=True)
    assert vnacal.load_kit(tmp_path / "backup.toml") == data_kit("load", start=0.2)


def test_an_export_never_replaces_a_kits_own_data(cli, tmp_path):
    write_all(tmp_path, {"open": network(0.9)})
    text = 'name = "k"\nunits = "si"\n[standards.open]\ntype = "open"\ndata = "open.s1p"\n'
    (tmp_path / "kit.toml").write_text(text, "utf-8")
    status, _, error = cli("kit", "export", tmp_path / "kit.toml", "-o", tmp_path, "--stop", "1GHz", "--force")
    assert status == 2
    assert "is a data file of the kit" in error


def test_export_and_convert_ignore_no_option_and_name_what_they_drop(cli, tmp_path):
    _, _, error = cli("kit", "export", FIXTURES / "example.dat", "-o", tmp_path, "--points", 5)
    assert len(vnacal.read(tmp_path / "short_1_male.s1p").f) == 5
    assert "uncertainty of short_1_male has no place" in error
    _, _, error = cli("kit", "convert", "85054D", "-o", tmp_path / "a.xkt", "--units", "anritsu")
    assert "--units anritsu has no effect" in error and "the notes" in error
    assert cli("kit", "convert", "85054D", "-o", tmp_path / "b.xkt", "--units", "nonsense")[0] == 2


def test_an_export_skips_a_band_outside_the_wanted_one(cli, tmp_path):
    status, out, error = cli("kit", "export", "85052B", "--sex", "male", "--start", "5GHz", "-o", tmp_path)
    assert status == 0
    assert "lowband" in error and "lowband" not in out


def test_xkt_holds_a_band_above_999_ghz_and_a_reserved_label(cli, tmp_path):
    load = {"type": "load", "label": "Isolation", "min_frequency": 1e12, "max_frequency": 1.1e12}
    cli("kit", "convert", one_port_kit(load=load).save(tmp_path / "kit.toml"), "-o", tmp_path / "kit.xkt")
    assert vnacal.load_kit(tmp_path / "kit.xkt").span("isolation_2") == (1e12, 1.1e12)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("<C1>0</C1>", "<C1>0</C1><L0>1E-12</L0>", "'OPEN -F-': L0"),
        ("<StandardsList><", "<StandardsList>4<", "TRL_THRU"),
    ],
)
def test_an_xkt_import_names_what_it_leaves_out(tmp_path, old, new, named):
    (tmp_path / "kit.xkt").write_text((FIXTURES / "example.xkt").read_text("utf-8").replace(old, new), "utf-8")
    with pytest.warns(vnacal.DataWarning) as caught:
        vnacal.load_kit(tmp_path / "kit.xkt")
    assert any(named in str(warning.message) for warning in caught)


def dat_thru(path, *settings):
    lines = ["CITIFILE A.01.01", *(f"#PNA {line}" for line in settings), "NAME DATA", "VAR Freq MAG 1"]
    lines += [f"DATA S[{pair}] RI" for pair in ("1,1", "2,1", "1,2", "2,2")]
    lines += ["VAR_LIST_BEGIN", "1000000000", "VAR_LIST_END", *(f"BEGIN\n{x},0\nEND" for x in (0, 1, 1, 0))]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return vnacal.load_kit(path).standards["thru"]


def test_a_dat_thru_keeps_both_its_ends(tmp_path):
    thru = dat_thru(tmp_path / "a.dat", 'CONNECTOR 1 "Type N" MALE', 'CONNECTOR 2 "3.5 mm" FEMALE')
    assert (thru.sex, thru.connector) == (("male", "female"), "Type N to 3.5 mm")
    with pytest.warns(vnacal.DataWarning, match="port 2 is female"):
        assert dat_thru(tmp_path / "b.dat", 'CONNECTOR 2 "3.5 mm" FEMALE').sex is None
    with pytest.warns(vnacal.DataWarning, match="PINDEPTH"):
        dat_thru(tmp_path / "c.dat", "PINDEPTH 1 0.007 0.007")


@pytest.mark.parametrize(
    ("suffix", "entry"), [(".toml", "\n[standards.x]"), (".xkt", "<StandardNumber>"), (".calkit", '"params"')]
)
def test_too_many_standards_are_refused_before_parsing(tmp_path, suffix, entry):
    (tmp_path / f"kit{suffix}").write_text(entry * 10_001, "utf-8")
    with pytest.raises(vnacal.FileError, match="too many standards"):
        vnacal.load_kit(tmp_path / f"kit{suffix}")


def test_standards_of_one_label_are_numbered_and_unknown_parameters_named(tmp_path):
    entry = {"type": "Through", "params": {"name": "a", "Z0": 50, "delay": 0, "loss": 0, "width": 1}}
    (tmp_path / "kit.calkit").write_text(json.dumps({"standards": [entry] * 3}), "utf-8")
    with pytest.warns(vnacal.DataWarning, match="width"):
        assert list(vnacal.load_kit(tmp_path / "kit.calkit").standards) == ["thru_a", "thru_a_2", "thru_a_3"]


def test_names_cannot_forge_lines(cli, tmp_path):
    forged = "x\nFORGED\x1b[2J"
    standards = {f"{name} {forged}": each.changed(label=forged, serial=forged) for name, each in KIT.standards.items()}
    kit = KIT.changed(name=forged, notes=[forged], description=forged, standards=standards)
    path = kit.save(tmp_path / "kit.toml", units="si")
    assert vnacal.load_kit(path) == kit
    texts = [cli("kit", command, path)[1] for command in ("show", "check")]
    cli("kit", "export", path, "-o", tmp_path)
    cli("kit", "convert", path, "-o", tmp_path / "kit.xkt")
    texts += [file.read_text("utf-8") for file in tmp_path.iterdir()]
    assert all("FORGED" in text and "\nFORGED" not in text and "\x1b" not in text for text in texts)


def test_frequencies_that_differ_are_printed_differently():
    ends = {"type": "open", "max_frequency": 3e9, "uncertainty": {"k": 1, "up_to": [3e9], "phase": [1]}}
    kit, grid = one_port_kit(open=ends), np.array([1e9, 3_000_000_128])
    for call in (
        lambda: kit.response("open", grid),
        lambda: kit.changed(max_frequency=3e9).response("open", grid),
        lambda: kit.standards["open"].uncertainty.sample("phase", grid, "the open"),
    ):
        with pytest.raises(vnacal.KitError, match=r"3\.0000001 GHz"):
            call()


OPEN = KIT.response("open", F[::6])
FIT = {"type": "open", "measured": OPEN, "delay": 30e-12, "order": 0}
SLIPS = [None, "50", "nonsense", float("nan"), -1, 1j, [], [None], {}, b"x", np.ones((2, 2)), np.ones(2)]


def calls():
    """Yield each public function with arguments that work."""
    fit, name = vnacal.fit_standard(**FIT), {"name": "open_male"}
    stated = vnacal.StandardUncertainty(k=1, up_to=[20e9], phase=[1])
    optional = ("loss", "offset_z0", "uncertainty", "tolerance", "waveguide", "delay_uncertainty")
    yield vnacal.fit_standard, FIT | dict.fromkeys(optional) | {"tolerance": 0.01}
    yield fit.effective, {"frequencies": F, "k": 2}
    yield vnacal.load_kit, {"kit": "85052D", "sex": "male", "connector": None}
    yield vnacal.Kit.from_data, {"name": "k", "open": OPEN}
    yield vnacal.Kit, dict(KIT)
    yield vnacal.Standard, dict(KIT.standards["open_male"])
    yield vnacal.StandardUncertainty, dict(stated)
    yield stated.sample, {"name": "phase", "frequencies": F, "what": "x"}
    yield from ((method, name) for method in (KIT.sex_of, KIT.connector_of, KIT.span, KIT.describe_span, KIT.circuit))
    yield from ((method, name | {"frequencies": F}) for method in (KIT.covers, KIT.require_defined, KIT.matrix))
    yield from ((method, {"key": "open"}) for method in (KIT.find, KIT.candidates))
    yield KIT.require_range, {"frequencies": F}
    yield KIT.require_one_connector, {"names": ["open_male"]}
    yield KIT.response, {"standard": "open", "frequencies": F}
    yield KIT.save, {"path": "kit.toml", "units": "si"}


@pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")
def test_slips_raise_only_our_own_errors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    foreign = []
    for function, arguments in calls():
        function(**arguments)
        for key in arguments:
            for slip in SLIPS:
                try:
                    function(**arguments | {key: slip})
                except vnacal.Error:
                    pass
                except Exception as error:
                    foreign.append(f"{function.__name__}({key}={slip!r}): {error!r}")
    assert foreign == []
