"""Error terms as CSV."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from vnacal.calibration.carried import carried_comment, labels_comment, labels_in, with_carried, with_conditions
from vnacal.calibration.line_facts import OF_THE_LINES, REFERENCE
from vnacal.calibration.provenance import Provenance
from vnacal.calibration.result_label import plane_lines, verdict_lines
from vnacal.calibration.state import CalibrationState
from vnacal.core.arrays import Complex
from vnacal.core.data import ohms
from vnacal.core.grid import MAX_POINTS
from vnacal.core.impedance import for_each_port, reference_of
from vnacal.core.terms import REFLECTION_TERMS
from vnacal.errors import CalibrationError, FileError, InputError
from vnacal.files.assemble import USUAL_Z0, ReadOptions, to_complex, warn_if_overruled
from vnacal.files.columns import Columns, parse_columns
from vnacal.files.output import write_file
from vnacal.files.stamp import PLANE_MARK
from vnacal.files.table import format_csv
from vnacal.files.text import PathLike, path_text, read_data_text

_STATISTICAL_COLUMNS = [
    "frequency",
    *(
        f"{way}.{term}_{part}"
        for way in ("forward", "reverse")
        for term in (*REFLECTION_TERMS, "isolation", "load_match", "transmission_tracking")
        for part in ("re", "im")
    ),
]
_C = TypeVar("_C", bound=CalibrationState)


def write_terms(cal: CalibrationState, path: PathLike, *, overwrite: bool) -> Path:
    """Write one row per frequency, and a real and an imaginary column per term."""
    columns = {"Frequency (Hz)": cal.frequencies}
    for name, values in cal.terms.as_dict().items():
        columns |= {f"{name} re": values.real, f"{name} im": values.imag}
    comments = [
        f"Error terms of vnacal calibration {cal.id}",
        labels_comment(cal),
        *plane_lines(cal, cal.ports),
        *verdict_lines(cal),
        carried_comment(cal),
    ]
    return write_file(path, format_csv(columns, comments), overwrite=overwrite)


def read_terms(kind: type[_C], path: PathLike, unit: str | None, z0: float | None) -> _C:
    """Read terms by their headings. A file without any must have StatistiCAL's 25 columns."""
    source, options = path_text(path), ReadOptions(unit=unit, z0=z0)
    columns = parse_columns(read_data_text(path, MAX_POINTS), source)
    terms = _terms(columns, source)
    ports, raw_z0 = None, None
    impedances: tuple[float, ...] = (options.z0 or USUAL_Z0,)
    if stated := labels_in(columns.comments):
        warn_if_overruled(
            source, "impedance", options.z0, stated.z0 if isinstance(stated.z0, float) else "one for each port"
        )
        ports, raw_z0, impedances = stated.ports, stated.raw_z0, for_each_port(stated.z0, 1)
    sources = {"terms": source}
    for comment in columns.comments:
        if comment.strip().startswith(PLANE_MARK + OF_THE_LINES):
            sources[REFERENCE] = comment.strip().removeprefix(PLANE_MARK)
    provenance = Provenance(sources=sources)
    try:
        with np.errstate(all="ignore"):
            frequencies = columns.frequencies(options)
            cal = kind.from_terms(frequencies, terms, z0=impedances[0], ports=ports, provenance=provenance)
        cal = replace(cal, z0=reference_of([ohms(each) for each in impedances]), raw_z0=raw_z0 or cal.raw_z0)
    except (InputError, CalibrationError) as error:
        raise FileError(path, str(error)) from None
    cal, record = with_carried(cal, columns.comments, source)
    return with_conditions(cal, record)


def _terms(columns: Columns, source: str) -> dict[str, Complex]:
    # "Forward load match re" is as good as "forward.load_match re".
    names = [re.sub(r"^(forward|reverse)_", r"\1.", re.sub(r"[ ._-]+", "_", name)) for name in columns.names]
    width = columns.table.shape[1]
    if not names and width == len(_STATISTICAL_COLUMNS):
        names = _STATISTICAL_COLUMNS
    if len(names) != width or len(set(names)) < len(names):
        raise columns.rows.error(0, "needs one heading for each column, such as 'forward.directivity re'")
    named = dict(zip(names, columns.table.T, strict=True))
    del named[names[columns.frequency_column]]
    terms = {}
    for name in named:
        term, _, part = name.rpartition("_")
        if part not in ("re", "im") or not {f"{term}_re", f"{term}_im"} <= named.keys():
            raise FileError(source, f"the column {name!r} is not one of a pair that ends in 're' and 'im'")
        terms[term] = to_complex(named[f"{term}_re"], named[f"{term}_im"], "ri")
    return terms
