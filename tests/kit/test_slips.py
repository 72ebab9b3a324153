"""A kit's values are judged by what they do within its own band."""

import pytest

import vnacal


@pytest.fixture
def load(tmp_path):
    def write_and_load(top, kind, body, units="keysight", z0=50):
        head = f'name = "k"\nunits = "{units}"\nz0 = {z0}\n' + (f'max_frequency = "{top}"' if top else "")
        (tmp_path / "kit.toml").write_text(f'{head}\n[standards.x]\ntype = "{kind}"\n{body}\n', "utf-8")
        return vnacal.load_kit(tmp_path / "kit.toml")

    return write_and_load


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "arguments",
    [
        ("67 GHz", "load", "offset_z0 = 500\ndelay = 0.0034"),
        ("3 GHz", "load", "offset_z0 = 500\ndelay = -0.0034"),
        (None, "short", "offset_z0 = 500\ndelay = 0.0048"),
        ("67 GHz", "load", "offset_z0 = 500\nlength = 0.001", "rohde-schwarz"),
        ("110 GHz", "thru", "delay = 1\nloss = 250"),
        ("1 THz", "short", "delay = 0.02\nl = [0.4, 1e-3, 1e-6, 1e-10]"),
        ("1 THz", "open", "c = 0.2"),
        ("10 MHz", "open", "c = [20000, 1e5]"),
        ("10 MHz", "short", 'l = 40000\nmin_frequency = "5 Hz"'),
        ("10 MHz", "short", "min_frequency = 10"),
        ("18 GHz", "short", 'min_frequency = "10 Hz"'),
        ("500 Hz", "open", "c = 1e6"),
        ("100 kHz", "thru", "delay = 5e6\nloss = 0.0001"),
        ("1 GHz", "short", "l = 20000", "keysight", 2000),
    ],
)
def test_sound_kits_load_and_read_back(load, tmp_path, arguments):
    kit = load(*arguments)
    assert vnacal.load_kit(kit.save(tmp_path / "again.toml")).standards.keys() == {"x"}


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        (("26.5 GHz", "open", "delay = 0.029243"), "29.243, if it is in ns"),
        (("1 GHz", "open", "delay = 29.243e-12"), "29.243, if it is in seconds"),
        (("1 THz", "short", "delay = 0.0005"), "0.5, if it is in ns"),
        (("67 GHz", "load", "offset_z0 = 500\ndelay = 3.4e-15"), "0.0034, if it is in seconds"),
        (("67 GHz", "load", "offset_z0 = 500\ndelay = 0.0034", "si"), "3.4e-15, if it is in ps"),
        (("1 MHz", "open", "delay = 29.243", "si"), "2.9243e-11, if it is in ps"),
        (("100 MHz", "open", "length = 8.76683085\nloss = 2.2", "rohde-schwarz"), "0.011176"),
        (("3 GHz", "open", "c = [49.433, -310.13, 23.168]", "rohde-schwarz"), "[49.433, -0.31013, 0.023168]"),
        (("10 MHz", "open", "c = 2e-11"), "[20000], if it is in SI"),
        (("1 GHz", "short", "l = 2.0765", "si"), "[2.0765e-12]"),
        (("18 GHz", "load", "min_frequency = 2"), '"2 GHz"'),
    ],
)
def test_slips_that_matter_are_refused(load, arguments, meant):
    with pytest.raises(vnacal.FileError) as refusal:
        load(*arguments)
    assert meant in str(refusal.value)


@pytest.mark.parametrize(("c", "message"), [(1900, "nearly a short at 18 GHz"), (0.049, "not in pF")])
def test_a_usual_number_with_an_odd_effect_gives_a_warning(load, c, message):
    with pytest.warns(vnacal.DataWarning, match=message):
        load("18 GHz", "open", f"c = {c}")


def test_a_kit_without_a_rating_is_told_what_was_assumed(load):
    with pytest.raises(vnacal.FileError, match=r"50 GHz \(assumed, as no max_frequency"):
        load(None, "open", "c = 20000")
