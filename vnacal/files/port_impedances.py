"""The reference impedances of a Touchstone file, which its option line, a keyword or its comments may state."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.errors import DataWarning, FileError, warn
from vnacal.files.assemble import USUAL_Z0
from vnacal.files.header import rewritten, stated_impedance
from vnacal.files.table import is_number, to_number
from vnacal.files.touchstone_layout import Layout

# HFSS and scikit-rf list the ports' impedances after every frequency. The numbers may go on in further comments.
_LISTED = re.compile(r"(?im)^[ \t]*!\s*port impedance((?:[-+.\de \t]|\n!(?=[ \t]+[-+.\d]))+)")
_NOT_RENORMALISED = re.compile(r"(?i)\s*data\s+is\s+not\s+renormali[sz]ed")
# R&S and an ENA write `PortZ Port1:75+j0 Port2:50+j0`, and leave the option line at 50.
_PORT_Z_LINE = re.compile(r"(?i)\s*portz[\s,;]+port")
_NUMBER = r"\d{1,20}(?:[.,]\d{1,20})?(?:e[-+]?\d{1,3})?"
_PORT_Z = re.compile(rf"(?i)port-?\d{{1,2}}: ?({_NUMBER})(?: ?([-+]) ?j(-?{_NUMBER}))?")
# A solver's 49.99999998 ohm is the 50 of its option line.
_SAME_IMPEDANCE = 1e-6


def reference_impedances(layout: Layout, text: str, shape: tuple[int, int], given: float | None) -> Complex:
    """Return ohms, of `shape` (points, ports). `given` serves where the file states none."""
    ports = shape[1]
    if "reference" in layout.keywords:
        stated, _ = layout.reference.parse()
        if len(stated) != ports or not (stated > 0).all():
            raise layout.reference.error(0, f"[Reference] needs {ports} positive impedances")
        return np.broadcast_to(stated.astype(complex), shape)
    resistances = _of_option_line(layout, ports)
    found = _of_solver(layout, text, shape, resistances)
    if found is None:
        found = _of_analyzer(layout, ports, resistances)
    if found is None:
        found = resistances
    if found is None:
        found = np.array(_unstated(layout, given), complex)
    return np.broadcast_to(found, shape)


def _of_option_line(layout: Layout, ports: int) -> Complex | None:
    if layout.options is None or not layout.options.resistances:
        return None
    stated = layout.options.resistances
    for z0 in stated:
        if not 0 < z0 < np.inf:
            raise FileError(layout.source, f"the reference impedance in the option line must be positive, not {z0:g}")
    if len(stated) not in (1, ports):
        raise FileError(layout.source, f"its option line has {len(stated)} impedances for {ports} port(s)")
    return np.array(stated, complex)


def _unstated(layout: Layout, given: float | None) -> float:
    if layout.options is None and (stated := stated_impedance(layout.comments)):
        return stated
    if given is not None:
        return given
    if layout.options is not None and layout.options.resistances == ():
        raise FileError(layout.source, "has no impedance after the R of its option line: give it with --z0 (z0=...)")
    if any(map(_NOT_RENORMALISED.match, layout.comments)):
        warn(
            f"{layout.source} is not renormalised, and does not list its ports' impedances; it is labelled "
            f"{USUAL_Z0:g} ohm, unless you give z0",
            DataWarning,
        )
    return USUAL_Z0


def _agree(impedances: Complex, resistances: Complex) -> bool:
    return bool(np.allclose(impedances, resistances, rtol=_SAME_IMPEDANCE, atol=0))


def _of_solver(layout: Layout, text: str, shape: tuple[int, int], resistances: Complex | None) -> Complex | None:
    """Return the impedances in the comments at each frequency, where the data is referred to those."""
    # A plain file is not searched through.
    if resistances is not None and not layout.has_solver_comments:
        return None
    comments = _LISTED.findall(text)
    if not comments:
        return None
    listed = _listed(comments, shape)
    if resistances is not None and listed is not None and _agree(listed, resistances):
        return None
    if resistances is not None and not any(map(_NOT_RENORMALISED.match, layout.comments)):
        warn(
            f"{layout.source} is taken to be renormalised to the {resistances[0].real:g} ohm of its option line, "
            "although its 'Port Impedance' comments differ",
            DataWarning,
        )
        return None
    if listed is None:
        raise FileError(layout.source, "its 'Port Impedance' comments do not give one value per port and frequency")
    return listed


def _listed(comments: list[str], shape: tuple[int, int]) -> Complex | None:
    points, ports = shape
    # Each impedance is a real and an imaginary part.
    cells = " ".join(comments).replace("!", " ").split()
    if len(cells) not in (2 * points * ports, 2 * points * ports**2) or not all(map(is_number, cells)):
        return None
    values = np.array([to_number(cell) for cell in cells]).view(complex).reshape(points, -1)
    if values.shape == shape:
        return values
    # For terminals HFSS lists a matrix, with each port's own impedance on the diagonal.
    return values[:, :: ports + 1]


def _port_z(comment: str) -> Complex:
    """Return the impedances in a `PortZ` comment, and none of any other."""
    if not _PORT_Z_LINE.match(comment):
        return np.empty(0, complex)
    parts = _PORT_Z.findall(comment)
    return np.array([complex(to_number(r), float(f"{sign}1") * to_number(x or "0")) for r, sign, x in parts], complex)


def _of_analyzer(layout: Layout, ports: int, resistances: Complex | None) -> Complex | None:
    """Return the impedances in a `PortZ` comment, where the data is referred to those."""
    listed = next((found for found in map(_port_z, layout.comments) if found.size), None)
    if listed is None or (resistances is not None and _agree(listed[:, None], resistances)):
        return None
    if len(listed) != ports or rewritten(layout.comments):
        warn(f"the 'PortZ' comment of {layout.source} does not fit the rest of it, and is passed over", DataWarning)
        return None
    # The comment would outlive a pick of ports, or a change of impedance.
    layout.comments = [line for line in layout.comments if not _PORT_Z_LINE.match(line)]
    return listed


def without_other_impedances(comments: Sequence[str], z0: float) -> list[str]:
    """Leave out a `PortZ` comment that is no longer true, as it would overrule the option line of a new file."""
    return [line for line in comments if _agree(_port_z(line), np.array(z0, complex))]
