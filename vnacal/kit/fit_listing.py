"""A fitted standard in words: its figures with their uncertainties, in any vendor's units."""

from __future__ import annotations

from vnacal.kit.circuit import Circuit
from vnacal.kit.conventions import ELEMENTS, Convention, Offset, convention
from vnacal.kit.fit import Fit
from vnacal.kit.listing import definition
from vnacal.kit.parameters import COEFFICIENTS, POLYNOMIAL_OF_TYPE
from vnacal.kit.schema import Kit
from vnacal.units import format_frequency


def describe_fit(kit: Kit, name: str, fit: Fit, units: str) -> list[str]:
    """Return the standard that a kit has from a fit, line by line. Each `u` is a standard uncertainty."""
    standard = kit.standards[name]
    uncertainties = fit.uncertainties
    lines = [f"{name}: largest residual {fit.max_residual:.2g}"]
    if not fit.physical:
        lines[0] += ", NOT PHYSICAL"
    elif not fit.unique:
        lines[0] += ", ONE OF SEVERAL SOLUTIONS"
    for parameter, label, text in definition(kit, name, units):
        if standard.data:
            remark = ""
        elif parameter in uncertainties:
            remark = f"u = {_in_units(parameter, uncertainties[parameter], kit.circuit(name), convention(units)):.2g}"
        else:
            remark = "fixed"
        lines.append(f"  {label:12}{text:32}{remark}".rstrip())
    if standard.type in POLYNOMIAL_OF_TYPE and not standard.data:
        lines.append(_effective_at_top(fit))
    return lines


def _in_units(parameter: str, value: float, circuit: Circuit, vendor: Convention) -> float:
    """Convert the SI value of one of a circuit's parameters."""
    if parameter in COEFFICIENTS:
        letter, order = COEFFICIENTS[parameter]
        return value / 10.0 ** vendor.exponents[letter][order]
    if parameter == "delay":
        return vendor.offset_from_si(value)
    if parameter == "loss":
        return vendor.loss_from_si(value, Offset(circuit.delay, circuit.offset_z0, is_thru=circuit.type == "thru"))
    return value  # ohms in every convention


def _effective_at_top(fit: Fit) -> str:
    """Return C_eff or L_eff at the highest measured frequency."""
    element = ELEMENTS[POLYNOMIAL_OF_TYPE[fit.standard.type]]
    values, expanded = fit.effective(k=2)
    figures = f"{values[-1] * element.usual_per_si:.4f} +- {expanded[-1] * element.usual_per_si:.4f}"
    label = f"{element.symbol}_eff"
    return f"  {label:12}{figures} {element.usual_unit} (k = 2) at {format_frequency(fit.frequencies[-1])}"
