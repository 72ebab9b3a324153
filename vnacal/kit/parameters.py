"""The names of a model's parameters, and which type of standard has which.

C(f) and L(f) are polynomials in frequency. A standard keeps each as one field, named by the letter `c` or `l`. A fit
and a covariance name the coefficients one by one: `c0` to `c3`, and `l0` to `l3`.
"""

from __future__ import annotations

OFFSET_FIELDS = ("delay", "loss", "offset_z0")
TERMINATION_FIELDS = {"open": ("c",), "short": ("l",), "load": ("resistance", "l", "c"), "thru": ()}

POLYNOMIALS = ("c", "l")
POLYNOMIAL_OF_TYPE = {"open": "c", "short": "l"}
"""The types whose whole termination is one polynomial."""
MOST_COEFFICIENTS = 4


def coefficient_names(letter: str, count: int = MOST_COEFFICIENTS) -> list[str]:
    """Return `c0`, `c1` and so on."""
    return [f"{letter}{order}" for order in range(count)]


COEFFICIENTS = {name: (letter, order) for letter in POLYNOMIALS for order, name in enumerate(coefficient_names(letter))}
"""Each coefficient with its polynomial and its power of frequency."""
PARAMETERS = (*OFFSET_FIELDS, "resistance", *COEFFICIENTS)


def field_of(parameter: str) -> str:
    """Return the field that holds a parameter: `c` for `c2`, and `delay` for `delay`."""
    if parameter in COEFFICIENTS:
        letter, _ = COEFFICIENTS[parameter]
        return letter
    return parameter
