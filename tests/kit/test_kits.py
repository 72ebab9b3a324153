import json
import re

import numpy as np
import pytest
import skrf

import vnacal
from helpers import KIT, ROOT, F, distance, network, one_port_kit
from vnacal.kit.load import library_names


@pytest.fixture
def load(tmp_path):
    def write_and_load(body, units="keysight", head="", kind="open"):
        path = tmp_path / "kit.toml"
        path.write_text(f'name = "k"\nunits = "{units}"\n{head}\n[standards.x]\ntype = "{kind}"\n{body}\n', "utf-8")
        return vnacal.load_kit(path)

    return write_and_load


@pytest.mark.parametrize(
    ("name", "hertz", "published"),
    [
        ("open", 1e9, 0.9216522 - 0.3879223j),
        ("short", 1e9, -0.9172076 + 0.3909046j),
        ("open", 26.5e9, -0.3841776 + 0.9148767j),
        ("short", 26.5e9, 0.3869154 - 0.9144954j),
    ],
)
def test_85052d_check_values(name, hertz, published):
    assert abs(KIT.response(name, [hertz]).s[0, 0, 0] - published) < 1e-7


@pytest.mark.parametrize(
    ("kind", "ps", "gohm", "mm", "db"),
    [
        ("open", 29.243, 2.2, 8.76683085, 0.01117606),
        ("short", 31.785, 2.36, 9.52890328, 0.01303102),
        ("open", 57.993, 0.93, 17.3858640168, 0.00936920683871),
        ("thru", 196.0, 2.2, 58.759321768, 0.0374535561193),
    ],
)
def test_vendors_own_conversions(load, kind, ps, gohm, mm, db):
    standard = load(f"length = {mm}\nloss = {db}", "rohde-schwarz", kind=kind).standards["x"]
    assert (standard.delay * 1e12, standard.loss / 1e9) == pytest.approx((ps, gohm), rel=1e-6)


@pytest.mark.parametrize(
    ("units", "body"),
    [
        ("keysight", "delay = 29.243\nc = [49.433, -310.13, 23.168, -0.15966]"),
        ("rohde-schwarz", "length = 8.76683085\nc = [49.433, -0.31013, 0.023168, -0.00015966]"),
        ("anritsu", "length = 8.76683085\nc = [49.433, -310.13, 23.168, -0.15966]"),
        ("si", "delay = 29.243e-12\nc = [49.433e-15, -310.13e-27, 23.168e-36, -0.15966e-45]"),
    ],
)
def test_four_conventions_give_one_standard(load, units, body):
    expected = one_port_kit(x=KIT.standards["open_male"].changed(loss=None))
    assert distance(load(body, units).response("x", F), expected.response("x", F)) < 1e-8


@pytest.mark.filterwarnings("ignore::vnacal.DataWarning")
@pytest.mark.parametrize("units", ["keysight", "rohde-schwarz", "anritsu", "si"])
def test_saving_in_any_units(tmp_path, units):
    thru = {"type": "thru", "delay": 1e-14, "loss": 2e9, "offset_z0": 51}
    kit = KIT.changed(
        standards={**KIT.standards, "thru": thru, **vnacal.Kit.from_data(data_load=network(0.01j)).standards}
    )
    back = vnacal.load_kit(kit.save(tmp_path / "kit.toml", units=units))
    assert all(distance(back.response(name, F), kit.response(name, F)) < 1e-14 for name in kit.standards)
    with pytest.raises(vnacal.FileError, match="already exists"):
        kit.save(tmp_path / "kit.toml")


@pytest.mark.parametrize("z0", [50, 75])
def test_models_agree_with_scikit_rfs_lines_and_lumped_elements(z0):
    offset = {"delay": 40e-12, "loss": 3e9, "offset_z0": 62}
    a = 3e9 * 40e-12 * np.sqrt(F / 1e9) / (2 * 62)
    impedance = 62 + (1 - 1j) * 3e9 * np.sqrt(F / 1e9) / (4 * np.pi * F)
    frequency = skrf.Frequency.from_f(F, "Hz")
    thru = skrf.media.DefinedGammaZ0(
        frequency, z0_port=z0, z0=impedance, gamma=a + 1j * (2 * np.pi * F * 40e-12 + a)
    ).line(1, "m")
    lumped = skrf.media.DefinedGammaZ0(frequency, z0=z0)
    c, l, r = lumped.shunt_capacitor(30e-15), lumped.inductor(0.1e-9), lumped.resistor(47) ** lumped.short()
    load = {"type": "load", "resistance": 47, "c": 30e-15, "l": 0.1e-9}
    for fields, expected in (
        ({"type": "thru"}, thru),
        ({"type": "open", "c": [30e-15]}, thru**c ** lumped.open()),
        ({"type": "open"}, thru ** lumped.open()),
        ({"type": "short", "l": [0.1e-9]}, thru**l ** lumped.short()),
        (load, thru**c**l**r),
        (load | {"series_first": True}, thru**l**c**r),
    ):
        assert distance(one_port_kit(z0, x=fields | offset).response("x", F), expected) < 1e-9


@pytest.mark.parametrize("kind", ["open", "short", "load", "thru"])
def test_dc_is_the_limit(kind):
    s = one_port_kit(x={"type": kind, "delay": 30e-12, "loss": 2e9}).response("x", [0, 1e-2]).s
    np.testing.assert_allclose(s[0], s[1], atol=1e-7)
    assert abs(s[0, -1, 0] - {"open": 1, "short": -1, "load": 0, "thru": 1}[kind]) < 2e-5


@pytest.mark.parametrize(
    ("units", "body", "message"),
    [
        (
            "keysight",
            "delay = 29.243e-12",
            r"line 6: standards\.x\.delay.*Probably meant: 29\.243, if it is in seconds",
        ),
        ("si", "delay = 29.243", r"Probably meant: 2\.9243e-11"),
        ("rohde-schwarz", "length = 0.0087", r"Probably meant: 8\.7, if it is in metres"),
        ("keysight", "delay = 29\nloss = 2.2e9", r"Probably meant: 2\.2,"),
        ("keysight", "delay = 29.243\nloss = 0.01117606", r"Probably meant: 2\.(2|1999)"),
        ("rohde-schwarz", "length = 8.76683085\nloss = 2.2", r"Probably meant: 0\.011176"),
        ("keysight", "c = [49.433, -310.13e-27]", r"Probably meant: \[49\.433, -310\.13\]"),
        ("keysight", "c = [49.433e-15, -310.13e-27]", r"Probably meant: \[49\.433, -310\.13\]"),
        ("rohde-schwarz", "c = [49.433, -310.13, 23.168]", r"Probably meant: \[49\.433, -0\.31013, 0\.023168\]"),
        ("si", "c = [49.433]", r"Probably meant: \[4\.9433e-14\]"),
        ("keysight", "max_frequency = 26.5", '"26.5 GHz"'),
        ("keysight", "dealy = 29", "line 6.*unknown field; did you mean 'delay'"),
        ("keysight", "length = 9", "give the offset as delay"),
        ("keysight", "l = [1]", "no meaning for a standard of type open"),
        ("keysight", "delay = nan", "finite"),
        ("keysight", "delay = true", "valid number"),
        ("keysight", "delay = 29,2", "line 6.*decimal point"),
        ("keysight", 'data = "none.s1p"', r"standards\.x\.data.*no such file"),
        ("keysight", "uncertainty = {phase = 1}", r"uncertainty\.k: is required"),
        ("anritsu", "length = 9\nloss = 0.001", "loss_frequency"),
        ("agilent", "", "line 2: units"),
    ],
)
def test_bad_kit_files(load, units, body, message):
    with pytest.raises(vnacal.FileError, match=message):
        load(body, units)


def test_the_unit_check_can_be_waived_and_a_newer_file_is_refused(load):
    assert load("delay = 0.01", head="check_units = false").standards["x"].delay == 1e-14
    with pytest.raises(vnacal.FileError, match="upgrade vnacal"):
        load("", head="version = 2")


def test_a_kit_is_frozen_throughout():
    with pytest.raises(ValueError, match="frozen"):
        KIT.z0 = 75
    with pytest.raises(TypeError):
        KIT.standards["open_male"] = None


def test_sex_is_never_guessed_and_range_is_enforced():
    with pytest.raises(vnacal.KitError, match="State the sex"):
        vnacal.load_kit("85054D").response("open", F)
    assert vnacal.load_kit("85054D", sex="female").circuit("open_female").delay == 22.905e-12
    with pytest.raises(vnacal.KitError, match="has no female standards"):
        KIT.select("female")
    with pytest.raises(vnacal.KitError, match=r"rated for 0 Hz to 26\.5 GHz.*27 GHz"):
        KIT.response("open", [1e9, 27e9])


def test_data_follows_its_phase_and_is_not_extrapolated():
    model, coarse = one_port_kit(x={"type": "short", "delay": 100e-12, "loss": 2e9}), np.linspace(1e9, 17e9, 17)
    kit = vnacal.Kit.from_data(short=model.response("x", coarse))
    assert distance(kit.response("short", F[4:-4]), model.response("x", F[4:-4])) < 1e-4
    with pytest.raises(vnacal.KitError, match="never extrapolated"):
        kit.response("short", F)
    with pytest.warns(vnacal.CalibrationWarning, match="too coarse"):
        vnacal.Kit.from_data(short=model.response("x", coarse[::2])).response("short", F[4:-4])


def test_bands_are_joined():
    kit = one_port_kit(
        low={"type": "load", "resistance": 150, "max_frequency": "2 GHz"},
        high={"type": "load", "min_frequency": "1 GHz"},
    )
    assert kit.response("load", [1e9, 2e9, 3e9]).s.ravel().tolist() == [0.5, 0.5, 0]


def test_library_names_are_forgiving():
    assert {vnacal.load_kit(name).name for name in ("85033e", "85033de", "Keysight 85033D/E")} == {"85033E"}
    with pytest.raises(vnacal.KitError, match="did you mean '85052D'"):
        vnacal.load_kit("8552D")


def test_the_library_has_the_published_table(shared):
    rows = re.findall(
        r"(?m)^\| (85.*?) \| (open|short) ([MF, ]+) \|((?: [-\d.]+ \|){7})",
        (shared / "kits/README.md").read_text("utf-8"),
    )
    assert len(rows) == 25
    for names, kind, sexes, numbers in rows:
        for name in names.split(", "):
            for sex in sexes.split(", "):
                kit = vnacal.load_kit(name, sex=sex)
                circuit = kit.circuit(kit.find(kind))
                letter, scales = ("c", (1e15, 1e27, 1e36, 1e45)) if kind == "open" else ("l", (1e12, 1e24, 1e33, 1e42))
                ours = [circuit.delay * 1e12, circuit.loss / 1e9, circuit.offset_z0]
                ours += [circuit.parameter(f"{letter}{n}") * scale for n, scale in enumerate(scales)]
                assert ours == pytest.approx([float(x) for x in numbers.split("|")[:-1]], rel=1e-12)


@pytest.mark.parametrize("name", library_names())
def test_every_library_kit_checks_out(cli, name):
    assert cli("kit", "check", name)[0] == 0
    assert "source" in cli("kit", "show", name)[1]


def test_kit_commands(cli, tmp_path):
    assert "Sources disagree" in cli("kit", "show", "85054B")[1]
    assert "Only one source" in cli("kit", "show", "85036B")[1]
    assert "0.0111760" in cli("kit", "show", "85052D", "--units", "rohde-schwarz")[1]
    assert len(json.loads(cli("kit", "list", "--json")[1])) == len(library_names())
    assert cli("kit", "export", "85052D", "--sex", "male", "-o", tmp_path)[0] == 0
    exported = skrf.Network(str(tmp_path / "open_male.s1p"))
    assert distance(exported, KIT.response("open", exported.f)) == 0
    bad = one_port_kit(a={"type": "open"}, b={"type": "short", "delay": 25e-12}, c={"type": "load"}).save(
        tmp_path / "k.toml"
    )
    status, out, _ = cli("kit", "check", bad, "--stop", "12GHz")
    assert status == 1
    assert "too alike" in out


def test_the_published_schema_has_every_field(cli):
    def fields(schema):
        """Pydantic's releases lay the same schema out in different ways."""
        models = {"kit": schema} | schema["$defs"]
        return {name: (list(model["properties"]), model.get("required")) for name, model in models.items()}

    published = json.loads((ROOT / "docs/kit.schema.json").read_text("utf-8"))
    assert fields(json.loads(cli("kit", "schema")[1])) == fields(published)


def test_the_waveguide_example_is_a_quarter_wave_at_75_ghz():
    kit = vnacal.load_kit(ROOT / "configs/kit-waveguide.toml")
    assert abs(kit.response("offset_short", [75e9]).s.item() - 1) < 1e-5


@pytest.mark.parametrize("vendor", ["keysight", "rohde-schwarz", "anritsu"])
def test_templates_load_only_once_filled_in(tmp_path, vendor):
    template = ROOT / f"configs/kit-{vendor}.toml"
    with pytest.raises(vnacal.FileError, match=r"(?i)FILL IN"):
        vnacal.load_kit(template)
    loss = 2.2 if vendor == "keysight" else 0.01
    values = {"sex": '"male"', "max_frequency": '"18 GHz"', "delay": 30, "length": 9, "loss": loss, "c": [50], "l": [2]}
    filled = re.sub(r'(?m)^(\w+) = "FILL IN"', lambda m: f"{m[1]} = {values[m[1]]}", template.read_text("utf-8"))
    (tmp_path / "kit.toml").write_text(filled, "utf-8")
    assert vnacal.load_kit(tmp_path / "kit.toml").circuit("open").delay == pytest.approx(30e-12, rel=1e-3)


@pytest.mark.parametrize("ratio", [0.25, 10.16 / 22.86])
def test_waveguide_loss_follows_the_shape_of_the_guide(ratio):
    """Pozar's TE10 attenuation: α = Rs (2 b π² + a³ k²) / (a³ b β k η)."""
    light, eta, conductivity = 299_792_458, 376.730313, 3.5e7
    width, length, f = 22.86e-3, 0.1, np.linspace(8.2e9, 12.4e9, 5)
    height, cutoff, k = ratio * width, light / (2 * width), 2 * np.pi * f / light

    def surface_resistance(hertz):
        return np.sqrt(np.pi * hertz * eta / light / conductivity)

    beta = np.sqrt(k**2 - (np.pi / width) ** 2)
    alpha = surface_resistance(f) * (2 * height * np.pi**2 + width**3 * k**2) / (width**3 * height * beta * k * eta)
    thru = {"type": "thru", "delay": length / light, "loss": float(surface_resistance(cutoff) * light / height)}
    guide = vnacal.Waveguide(cutoff=cutoff, height_width_ratio=ratio)
    kit = vnacal.Kit(name="guide", z0=1, waveguide=guide, standards={"thru": thru})
    assert -np.log(abs(kit.response("thru", f).s[:, 1, 0])) == pytest.approx(alpha * length, rel=1e-9)


def test_anritsu_loss_holds_at_its_own_frequency(load):
    with pytest.warns(vnacal.DataWarning, match="Anritsu's loss"):
        kit = load('length = 50\nloss = 0.002\nloss_frequency = "16 GHz"', "anritsu", kind="thru")
    assert kit.response("thru", [4e9, 16e9]).s_db[:, 1, 0] == pytest.approx([-0.05, -0.1], rel=1e-3)


def test_a_band_of_uncertainty_includes_its_upper_edge():
    stated = vnacal.StandardUncertainty(k=1, up_to=["8 GHz", "18 GHz"], phase=[0.6, 1.2])
    assert stated.sample("phase", np.array([0, 8e9, 8.001e9, 18e9]), "the open").tolist() == [0.6, 0.6, 1.2, 1.2]


def test_the_schema_leaves_out_the_lists_of_parameters(cli):
    assert "Parameters\\n" not in cli("kit", "schema")[1]
