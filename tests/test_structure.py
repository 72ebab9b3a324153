"""What holds across the source: the public surface, its docstrings, and one home for each list."""

import dataclasses
import inspect
import json
import re
import subprocess
import sys

import pydantic
import pytest
import typer.main

import vnacal
import vnacal.sim
import vnacal.testing
import vnacal_drivers
from helpers import FIXTURES, ROOT
from vnacal.cli import app

PACKAGES = (vnacal, vnacal.sim, vnacal.testing, vnacal_drivers)
SOURCE = [path for folder in ("vnacal", "drivers") for path in (ROOT / folder).rglob("*.py")]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("vnacal")


def members(cls):
    for name, member in inspect.getmembers(cls):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if not name.startswith(("_", "test_")) and inspect.isroutine(function) and is_ours(function):
            yield name, member


def public():
    for package in PACKAGES:
        for name in package.__all__:
            if is_ours(thing := getattr(package, name)):
                yield name, thing, None
                if inspect.isclass(thing) and thing is not vnacal.testing.AnalyzerContract:
                    yield from ((f"{name}.{key}", member, thing) for key, member in members(thing))


def inputs(thing):
    if not inspect.isclass(thing):
        return [name for name in inspect.signature(thing).parameters if name != "self"]
    if issubclass(thing, pydantic.BaseModel):
        return list(thing.model_fields)
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    return inputs(thing.__init__) if is_ours(thing.__init__) else getattr(thing, "_fields", ())


def lacking(name, thing, owner):
    key = name.rpartition(".")[2]
    inherited = (getattr(getattr(base, key, None), "__doc__", None) for base in (owner.__mro__ if owner else ()))
    text = inspect.cleandoc(thing.__doc__ or next(filter(None, inherited), ""))
    if not text:
        return ["a docstring"]
    if not callable(thing):
        return []
    headed = {
        word for line in text.splitlines() if line[:1] != " " for word in re.findall(r"\w+", line.split(" : ")[0])
    }
    found = [parameter for parameter in inputs(thing) if parameter not in headed]
    if inputs(thing) and not re.search("(?m)^(Parameters|Attributes)\n---", text):
        found.append("Parameters")
    returns = not inspect.isclass(thing) and inspect.signature(thing).return_annotation != "None"
    return found + ["Returns"] * (returns and not re.search("(?m)^(Returns|Yields)\n---", text))


def test_every_public_name_has_a_full_docstring():
    assert {name: gaps for name, thing, owner in public() if (gaps := lacking(name, thing, owner))} == {}


def flags(command, path=()):
    for parameter in command.params:
        yield from (" ".join((*path, flag)) for flag in (*parameter.opts, *parameter.secondary_opts) if flag[0] == "-")
    for name, child in getattr(command, "commands", {}).items():
        yield from flags(child, (*path, name))


def surface():
    names = {name: list(inputs(thing)) if callable(thing) else [] for name, thing, _ in public()}
    return {"names": names, "flags": sorted(flags(typer.main.get_command(app)))}


def test_every_released_name_argument_and_flag_is_still_there():
    released, now = json.loads((FIXTURES / "v1/surface.json").read_text("utf-8")), surface()
    assert set(released["flags"]) <= set(now["flags"])
    for name, arguments in released["names"].items():
        assert now["names"][name][: len(arguments)] == arguments, name


def test_only_its_own_module_and_the_public_names_name_a_method():
    # The run checks each port by itself with SOL, and a set-up has SOLT as its default.
    allowed = {"bench/setup.py": ["solt"]}
    for path in SOURCE:
        place = "/".join(path.parts[-2:])
        if path.parent.name != "methods" and place != "vnacal/__init__.py":
            code = re.sub(r'(?s)""".*?"""', "", path.read_text("utf-8"))
            assert re.findall(r'"(sol|solt|solr|one_path)"', code) == allowed.get(place, []), place


def test_a_method_is_one_file(tmp_path):
    source = (ROOT / "vnacal/methods/one_path.py").read_text("utf-8")
    (tmp_path / "fresh.py").write_text(
        source.replace('"one_path"', '"fresh"').replace('"one-path"', '"Fresh"'), "utf-8"
    )
    script = f"""
import contextlib, vnacal.methods
vnacal.methods.__path__.append({str(tmp_path)!r})
from vnacal.cli import main
for command in (
    "calibrate sim --method fresh --kit ideal --start 1GHz --stop 2GHz --points 5 --yes",
    "solve fresh bench-run --kit ideal -o again.vcal",
    "measure sim --cal again.vcal --influences " + {str(FIXTURES / "v1/influences.toml")!r},
    "info again.vcal",
):
    try:
        main(command.split(maxsplit=5 if "influences" in command else -1))
    except SystemExit as end:
        assert end.code == 0, command
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Fresh, 6 terms") == 3


@pytest.mark.parametrize("word", ["catch_warnings", "simplefilter", "filterwarnings", "showwarning"])
def test_nothing_touches_the_warning_filters(word):
    assert [path.name for path in SOURCE if word in path.read_text("utf-8")] == []


def test_the_command_lines_sweep_options_are_the_sweeps_fields():
    from vnacal.cli.groups import SweepSettings
    from vnacal.core.instrument import USER_FIELDS

    assert tuple(field.name for field in dataclasses.fields(SweepSettings)) == USER_FIELDS
