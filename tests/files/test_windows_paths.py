"""Backslashes in a TOML file."""

import tomllib
from pathlib import Path

import pytest

import vnacal
from helpers import network
from vnacal.files.windows_paths import with_paths_escaped


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\temp\new.vcal"', r"C:\temp\new.vcal"),
        (r'"C:\Users\me\a.vcal" # "x"', r"C:\Users\me\a.vcal"),
        (r'"C:\\temp\\new.vcal"', r"C:\temp\new.vcal"),
        (r"'C:\temp\new.vcal'", r"C:\temp\new.vcal"),
        (r'"\\server\lab\a.vcal"', r"\\server\lab\a.vcal"),
        (r'"cals\"', "cals\\"),
        (r'"caf\u00e9.vcal"', "café.vcal"),
        ('[\n"a\\b.toml", # it\'s first\n"c\\\\d.toml", "e\\f"]', [r"a\b.toml", r"c\d.toml", r"e\f"]),
    ],
)
def test_a_path_reads_as_it_was_meant_and_other_text_as_toml_has_it(written, meant):
    text = f'notes = """\nkit = "a\\tb"\n"""\nKit = {written}\nlabel = "a\\tb"\n'
    assert tomllib.loads(with_paths_escaped(text)) == {"notes": 'kit = "a\tb"\n', "Kit": meant, "label": "a\tb"}


def test_the_paths_of_a_set_up(tmp_path):
    path = tmp_path / "s.toml"
    vnacal.write(tmp_path / "refs/thru.s2p", network([[0, 1], [1, 0]]))
    path.write_text('kit = "ideal"\nthru = "refs\\thru.s2p"\noutput = "cals\\today.vcal"\n', "utf-8")
    setup = vnacal.load_setup(path)
    assert setup.output == Path("cals", "today.vcal") and Path(setup.thru).is_file()
    path.write_text('kit = "ideal"\noutput = """cals\\today.vcal"""\n', "utf-8")
    with pytest.raises(vnacal.FileError, match="control character"):
        vnacal.load_setup(path)
