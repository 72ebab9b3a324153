"""The templates of kit, set-up and influences files."""

from __future__ import annotations

import os
from pathlib import Path

from vnacal.errors import InputError
from vnacal.files.output import write_file
from vnacal.files.settings import suggest

PURPOSES = {
    "bench-solt": "A set-up for `vnacal calibrate`, with every field described",
    "bench-one-port": "A set-up for one port, with the sweep of the front panel",
    "bench-unknown-thru": "A set-up for two ports that cannot mate",
    "influences": "Noise, repeatability, cables and drift, for --influences",
    "kit-keysight": "A kit to fill in from a data sheet in Keysight's units",
    "kit-rohde-schwarz": "A kit to fill in from a Rohde & Schwarz data sheet",
    "kit-anritsu": "A kit to fill in from an Anritsu data sheet",
    "kit-waveguide": "A waveguide kit, with WR-12 as the example",
}
_PACKAGE = Path(__file__).resolve().parent.parent


def write_template(name: str, output: Path | None, *, overwrite: bool) -> Path:
    """Copy a template to a file, or into a folder. By default it goes into the working directory."""
    key = name.lower().removesuffix(".toml")
    if key not in PURPOSES:
        raise InputError(f"there is no template {name!r:.40}{suggest(key, PURPOSES) or '; see `vnacal template`'}")
    # A wheel has them in the package, and a clone beside it.
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    source = folder / f"{key}.toml"
    target = output or Path(os.curdir)
    if target.is_dir() or not target.suffix:
        target /= source.name
    return write_file(target, source.read_bytes(), overwrite=overwrite)
