"""Convert between `skrf.Network`, which users see, and `SParameters`, which the engine uses."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from vnacal.core.arrays import Real, same_bits
from vnacal.core.data import SParameters
from vnacal.core.grid import grid_fault
from vnacal.core.record import SweepRecord
from vnacal.errors import CalibrationError, InputError
from vnacal.files import nanovna
from vnacal.files.assemble import ZERO_PHASE, ReadOptions, warn_of_other_impedance, with_reference
from vnacal.files.header import stated_correction, stated_traces
from vnacal.files.headings import reflecting_port
from vnacal.files.lone_trace import lone_trace_of
from vnacal.files.new_network import new_network
from vnacal.files.read import read_data, report_lone_trace
from vnacal.files.stamp import port_names, record_of, with_port_names
from vnacal.files.write import write_touchstone

if TYPE_CHECKING:
    from skrf import Network

Data: TypeAlias = "Network | SParameters | str | os.PathLike[str]"
"""Measured data as the public functions take it."""

# How scikit-rf says in a file which waves its complex impedances go with.
_WAVES = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition")


class _NetworkName(str):
    """The `source` of data that came as a Network. Unlike a path it has no folder and no ending to take off."""


def as_data(
    value: Data,
    what: str = "the data",
    options: ReadOptions | None = None,
    *,
    any_trace: bool = False,
    per_port: bool = False,
    likely_grid: Real | None = None,
) -> SParameters:
    """Read a path, or view a Network without copying it. `what` names the value in messages.

    One-port data must be a reflection as far as is known, unless `any_trace` will do. With `per_port`, each port may
    have a reference impedance of its own. `likely_grid` is a valid one, so data that has it needs no check of its own.
    """
    data = _read_or_view(value, what, options, likely_grid)
    if not any_trace and (trace := lone_trace_of(data)) and not trace.requested:
        raise CalibrationError(f"{label(what, data)} {trace.objection()}")
    if per_port and data.reference is None:
        raise InputError(
            f"{label(what, data)} must have one real reference impedance for each port, at all frequencies; "
            "renormalise it"
        )
    if data.impedances is not None and not per_port:
        raise InputError(
            f"{label(what, data)} must have one real reference impedance for all ports and frequencies; renormalise it"
        )
    if ZERO_PHASE in data.comments:
        raise InputError(f"{label(what, data)} has magnitudes only; calibration needs the measured phase")
    return data


def label(what: str, data: SParameters) -> str:
    """Name data in a message, with its file where it has one."""
    return f"{what} ({data.source})" if data.source else what


def read(
    path: str | os.PathLike[str],
    *,
    ports: int | Sequence[int] | None = None,
    format: str | None = None,
    unit: str | None = None,
    z0: float | None = None,
    zero_phase: bool = False,
    parameter: str | None = None,
) -> Network:
    """Read a Touchstone, CITI or CSV file.

    Parameters
    ----------
    path : str or Path
        The file. Its format is told from its content.
    ports : int or sequence of int, optional
        Pick these of the file's ports, counted from 1, in the order given.
    format : {"ri", "ma", "db"}, optional
        What the numbers are, where the file does not say.
    unit : {"Hz", "kHz", "MHz", "GHz", "THz"}, optional
        Of the frequencies, where the file does not say.
    z0 : float, optional
        The reference impedance in ohms, where the file does not say. By default 50.
    zero_phase : bool
        Accept a file that has magnitudes only. Such data is never calibrated or corrected.
    parameter : str, optional
        Read this trace alone, such as "S21", as one-port data that counts as a reflection. It is for a bridge or a
        circulator that returns the reflection at another port. Standards and devices must be read alike.

    Returns
    -------
    skrf.Network

    Raises
    ------
    FileError
        If the file cannot be read, or leaves open what its numbers mean.
    InputError
        If an option is invalid.
    """
    chosen = None if ports is None else tuple(np.atleast_1d(np.array(ports, object)).tolist())
    options = ReadOptions(format, unit, z0, chosen, zero_phase, parameter=parameter)
    data = read_data(path, options)
    report_lone_trace(data)
    warn_of_other_impedance(data, options.z0)
    network, record = to_network(data), record_of(data)
    if record.from_driver and record.ports:
        network.port_names = port_names(record.ports)
    return network


def read_standards(path: str | os.PathLike[str]) -> dict[str, Network]:
    """Read the raw standards in a NanoVNA-Saver `.cal` file.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    dict of skrf.Network
        Short, open and load, and thru and isolation where the file has them, as `sol` or `one_path` takes them.

    Raises
    ------
    FileError
        If the file cannot be read, or is of another kind.
    """
    return {name: to_network(data) for name, data in nanovna.read_standards(path).items()}


def write(path: str | os.PathLike[str], data: Data, *, overwrite: bool = False) -> Path:
    """Write data of any number of ports as Touchstone, with its comments, its noise parameters and every digit.

    The file is of version 1, or of version 2 where the ports differ in impedance.

    Parameters
    ----------
    path : str or Path
        The file, ending in .s1p or .s2p as the data demands. Its folder is made if need be.
    data : skrf.Network, str or Path
        The data, or a file that holds it.
    overwrite : bool
        Replace an existing file.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    FileError
        If the file exists or cannot be written, or cannot hold the data.
    InputError
        If a reference impedance is complex, or changes with frequency.
    """
    if not isinstance(path, str | os.PathLike) and isinstance(data, str | os.PathLike):
        raise InputError(f"write takes the path first, and then the data; this path is a {type(path).__name__}")
    content = as_data(data, options=ReadOptions(copying=True), any_trace=True, per_port=True)
    if getattr(data, "noisy", False):
        content = replace(content, noise=_noise_table(data))
    return write_touchstone(path, content, overwrite=overwrite)


def _noise_table(network: Network) -> Real:
    """Return `SParameters.noise`, on the noise's own frequencies."""
    from skrf import Network

    # scikit-rf gives the parameters at a Network's frequencies only, so this one has those of the noise.
    own = Network(frequency=network.noise_freq, s=np.zeros((len(network.noise), 2, 2)), z0=network.z0[0, 0])
    own.noise, own.noise_freq = network.noise, network.noise_freq
    with np.errstate(all="ignore"):
        source = own.g_opt
        return np.column_stack([own.f, own.nfmin_db, np.abs(source), np.angle(source, deg=True), own.rn])


def sweep_record(data: Data) -> SweepRecord:
    """Find out what is known about a sweep.

    Parameters
    ----------
    data : skrf.Network, str or Path
        The sweep, or a file that holds it.

    Returns
    -------
    SweepRecord
        Its ports, quantity, axis, correction state, impedances, instrument and settings, as far as they are known.

    Raises
    ------
    FileError
        If the file cannot be read.
    InputError
        If `data` is neither a sweep nor a path.
    """
    return record_of(_read_or_view(data, "the sweep", None))


def _read_or_view(value: Data, what: str, options: ReadOptions | None, likely_grid: Real | None = None) -> SParameters:
    if isinstance(value, SParameters):
        return value
    # No Network can exist before scikit-rf is imported, which files must not wait for.
    if (skrf := sys.modules.get("skrf")) and isinstance(value, skrf.Network):
        return _view(value, what, likely_grid)
    if isinstance(value, str | os.PathLike):
        return read_data(value, options)
    raise InputError(f"{what} must be a skrf.Network or the path of a file, not {type(value).__name__}")


def _view(network: Network, what: str, likely_grid: Real | None) -> SParameters:
    frequencies, s, text = np.asarray(network.f, float), network.s, network.comments
    if len(frequencies) and len(s) != len(frequencies):
        raise InputError(f"{what} has {len(s)} points of data for {len(frequencies)} frequencies")
    if likely_grid is not None and frequencies.ndim == 1 and same_bits(frequencies, likely_grid):
        frequencies = likely_grid
    elif fault := grid_fault(frequencies):
        raise InputError(f"{what} cannot be used: {fault}")
    if not isinstance(text or "", str):
        raise InputError(f"the comments of {what} must be text, not {type(text).__name__}")
    comments = (*(text or "").splitlines(), *_header_below_option_line(network))
    data = SParameters(frequencies, s, 50.0, _NetworkName(network.name or ""), comments)
    data, names = with_reference(data, network.z0), network.port_names
    # Whoever empties the comments wants the record forgotten.
    if text == "" or names is None:
        return data
    return with_port_names(data, names)


def _header_below_option_line(network: Network) -> tuple[str, ...]:
    """scikit-rf keeps these comments apart. R&S and Copper Mountain name the trace and its correction there."""
    # A Network is slow to say that it lacks an attribute.
    below = vars(network).get("comments_after_option_line")
    if not below:
        return ()
    return tuple(line for line in str(below).splitlines() if stated_correction([line]) or _names_other_trace(line))


def _names_other_trace(line: str) -> bool:
    traces = stated_traces([line])
    return len(traces) == 1 and reflecting_port(traces[0]) is None


def to_network(data: SParameters) -> Network:
    """Return a Network with arrays of its own."""
    name = str(data.source) if isinstance(data.source, _NetworkName) else PurePath(data.source).stem
    if data.impedances is None:
        network = new_network(data.frequencies, data.s, data.z0)
    else:
        network = new_network(data.frequencies, data.s, data.impedances)
    # For real impedances all definitions of the waves agree. A file with complex ones comes from a field solver, whose
    # waves are travelling waves, unless it says otherwise.
    if data.reference is None:
        waves: Any = next(iter(_WAVES.findall("\n".join(data.comments))), "traveling")
        network.s_def = waves
    network.name, network.comments = name or None, "\n".join(data.comments)
    if data.noise is not None:
        _set_noise(network, data.noise)
    return network


def _set_noise(network: Network, noise: Real) -> None:
    from skrf import Frequency

    hertz, figure, magnitude, degrees, resistance = noise.T
    source = magnitude * np.exp(1j * np.radians(degrees))
    network.set_noise_a(Frequency.from_f(hertz, unit="Hz"), figure, source, resistance)
