"""Write any data file as plain Touchstone."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from vnacal.core.grid import WHOLE_BAND, Band
from vnacal.errors import Notice, diverted, warn
from vnacal.files.assemble import ReadOptions, warn_of_other_impedance
from vnacal.files.output import refuse_input, write_file
from vnacal.files.read import read_data, report_lone_trace
from vnacal.files.write import touchstone_for


def convert_file(file: Path, output: Path, reading: ReadOptions, band: Band, *, overwrite: bool) -> Path:
    """Write the copy, and warn of all that it lacks. Only a whole copy may take the place of the file itself."""
    notices: list[Notice] = []
    with diverted(notices.append):
        data = read_data(file, replace(reading, copying=True)).within(band)
        report_lone_trace(data)
        warn_of_other_impedance(data, reading.z0)
        content = touchstone_for(output, data)
    for notice in notices:
        warn(*notice)
    if notices or reading.ports is not None or band != WHOLE_BAND:
        refuse_input(output, [file])
    return write_file(output, content, overwrite=overwrite)
