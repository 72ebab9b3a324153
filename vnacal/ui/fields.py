"""The fields of the set-up screen: one for each setting of a `Setup`, under its dotted name in a set-up file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from vnacal.bench import Setup
from vnacal.methods import find_method, method_names
from vnacal.solving.method import Method

Kind = Literal["text", "number", "numbers", "words", "pairs", "by port", "flag", "each port"]
"""A `number` may have a unit. `each port` has a box for every port that gets reflection standards."""
_PANEL = "as on the front panel"


@dataclass(frozen=True)
class FormField:
    """How one setting is asked for. An empty box leaves it out."""

    name: str
    label: str
    group: str
    kind: Kind = "text"
    hint: str = ""
    choices: tuple[tuple[str, str], ...] = ()
    """Each value with its label."""


def _choices(*values: str, empty: str) -> tuple[tuple[str, str], ...]:
    return ("", empty), *((value, value) for value in values)


def default_method() -> Method:
    """Return the method of a set-up that names none."""
    return find_method(Setup.model_fields["method"].default)


_METHODS = (("", f"default ({default_method().title})"), *((name, find_method(name).title) for name in method_names()))
_ALL = (
    FormField("address", "Address", "Analyzer", hint="sim, or a VISA address"),
    FormField("method", "Method", "Analyzer", choices=_METHODS),
    FormField("ports", "Ports", "Analyzer", "numbers"),
    FormField("kit", "Kit", "Standards", "each port", "built-in, or a file"),
    FormField("sex", "Sex", "Standards", "each port", choices=_choices("male", "female", empty="not stated")),
    FormField("connector", "Connector", "Standards", "each port", "if it has several"),
    FormField("thru", "Thru definition", "Standards", hint="the kit's"),
    FormField("thru_delay", "Thru delay", "Standards", "number", "roughly, as in 77 ps"),
    FormField("pairs", "Thrus", "Standards", "pairs", "1,2; 1,3:unknown"),
    FormField("isolation", "Measure the isolation", "Standards", "flag"),
    FormField("bare", "Sweep each bare port first", "Standards", "flag"),
    FormField("sliding", "Use the sliding load", "Standards", "flag"),
    FormField("lines.lengths", "Lengths", "Lines", "numbers", "0, 4 mm, 12 mm"),
    FormField("lines.permittivity", "Permittivity", "Lines", "number", "1 in air"),
    FormField("lines.reflect_type", "Reflect", "Lines", choices=_choices("open", "short", empty="choose")),
    FormField("lines.reflect_offset", "Offset of the reflect", "Lines", "number", "0"),
    FormField("lines.cutoff", "Cutoff", "Lines", "number", "of a waveguide"),
    FormField("lines.line_z0", "Impedance", "Lines", "number", "ohms"),
    FormField("lines.plane", "Plane", "Lines", "numbers", "the thru's middle"),
    FormField("lines.impedance_uncertainty", "Uncertainty of impedance", "Lines", "number"),
    FormField("lines.reflect_uncertainty", "Uncertainty of reflect", "Lines", "number"),
    FormField("lines.length_uncertainty", "Uncertainty of lengths", "Lines", "number"),
    FormField("sweep.start", "Start", "Sweep", "number", _PANEL),
    FormField("sweep.stop", "Stop", "Sweep", "number", _PANEL),
    FormField("sweep.points", "Points", "Sweep", "number", _PANEL),
    FormField("sweep.spacing", "Spacing", "Sweep", choices=_choices("linear", "log", empty="default")),
    FormField("sweep.if_bandwidth", "IF bandwidth", "Sweep", "number", _PANEL),
    FormField("sweep.power", "Power, dBm", "Sweep", "number", _PANEL),
    FormField("sweep.averages", "Averages", "Sweep", "number", _PANEL),
    FormField("output", "Calibration file", "Result", hint=str(Setup.model_fields["output"].default)),
    FormField("folder", "Folder of the raw sweeps", "Result", hint="named after the file"),
    FormField("verification.reference", "Reference file", "Verification", hint="none"),
    FormField("verification.tolerance", "Tolerance", "Verification", "number", "from the uncertainty"),
    FormField("verification.port", "Port", "Verification", "number", "the first"),
    FormField("verification.influences", "Influences", "Verification", hint="a .toml file"),
    FormField("verification.interpolate", "Interpolate the reference", "Verification", "flag"),
    FormField("module", "Module", "Electronic module", hint="ecal, or librecal:PORT"),
    FormField("module_ports", "Its ports", "Electronic module", "words", "found out"),
    FormField("module_data", "Its set of data", "Electronic module", hint="the maker's"),
    FormField("standards", "Standards", "More", "words", "all that serve"),
    FormField("attenuation", "Attenuation", "More", "by port", "port:dB, as in 2:40"),
    FormField("driver", "Driver", "More", hint="by the model"),
    FormField("channel", "Channel", "More", "number", "1"),
    FormField("timeout", "Timeout, s", "More", "number", "10"),
    FormField("backend", "VISA", "More", choices=(("", "pyvisa-py"), ("@ivi", "the vendor's"))),
)
FIELDS = {field.name: field for field in _ALL}


def unused_by(method: Method, *, with_module: bool) -> set[str]:
    """Return the fields that a `Setup` would refuse. They are hidden, and keep their text for another method."""
    unused: set[str] = set()
    if method.lines:
        unused |= {"kit", "sex", "connector", "standards", "sliding", "bare", "attenuation"}
    else:
        unused |= {name for name in FIELDS if name.startswith("lines.")}
    unused |= {"thru", "thru_delay"} - set(method.inputs)
    if not method.link_solvers:
        unused.add("pairs")
    if with_module:
        unused |= {"sex", "connector", "thru"}
    return unused
