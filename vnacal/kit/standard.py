"""One calibration standard."""

from __future__ import annotations

from typing import Annotated, Literal, Self, TypeAlias, get_args

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf, StrictBool, WithJsonSchema, model_validator

from vnacal.files.settings import FieldError, Frequency, Model, NotNegative, Number, Positive, Time
from vnacal.kit.parameters import MOST_COEFFICIENTS, OFFSET_FIELDS, TERMINATION_FIELDS, field_of
from vnacal.kit.table import Table
from vnacal.kit.uncertainty import Figure, Profile, StandardUncertainty
from vnacal.units import LONGEST_DELAY, digits_to_tell_apart, format_frequency

__all__ = [
    "SEXES",
    "TYPES",
    "Figure",
    "Profile",
    "Sex",
    "Standard",
    "StandardFields",
    "StandardUncertainty",
    "Table",
    "check_range",
    "port_count",
]

Sex: TypeAlias = Literal["male", "female"]
SEXES: tuple[str, ...] = get_args(Sex)
StandardType: TypeAlias = Literal["open", "short", "load", "thru", "state"]
TYPES: tuple[str, ...] = ("open", "short", "load", "thru")
"""The types that have a model. A `state` is a one-port of which nothing is known but its data."""


def _as_coefficients(value: object) -> object:
    """A bare number is a polynomial of order 0."""
    if isinstance(value, int | float):
        return (value,)
    return value


Polynomial = Annotated[
    tuple[Number, ...],
    BeforeValidator(_as_coefficients),
    Field(max_length=MOST_COEFFICIENTS),
    WithJsonSchema(
        {"anyOf": [{"type": "number"}, {"type": "array", "items": {"type": "number"}, "maxItems": MOST_COEFFICIENTS}]}
    ),
]

# A load has every field that any model has.
_MODEL_FIELDS = (*OFFSET_FIELDS, *TERMINATION_FIELDS["load"], "series_first")
# 1 ms, 1 µF and 1 mH: far beyond any standard, and far below a usual figure in ps, fF or pH that is taken for SI.
_LARGEST_IN_SI = {"delay": 1e-3, "c": 1e-6, "l": 1e-3}


class StandardFields(Model):
    """What a standard has both in a kit file and in memory. Only the units differ."""

    type: StandardType
    sex: Sex | tuple[Sex, Sex] | None = None
    """Of the standard's own connector. A thru may list the sex at its ports 1 and 2."""
    connector: str = ""
    """Where it differs from the kit's."""
    label: str = ""
    serial: str = ""
    min_frequency: Frequency | None = None
    max_frequency: Frequency | None = None
    group: str = ""
    """Standards of one group are the bands of one standard. Where measured bands overlap, the first listed serves."""
    optional: StrictBool = False
    """A guided run leaves it out unless asked."""
    delay: Number | None = None
    """One way."""
    loss: NotNegative | None = None
    offset_z0: Positive | None = None
    """Ohms; by default the kit's z0."""
    c: Polynomial | None = None
    """C0 to C3 of an open, or a load's shunt capacitance."""
    l: Polynomial | None = None
    """L0 to L3 of a short, or a load's series inductance."""
    resistance: NotNegative | None = None
    """Ohms; by default the kit's z0."""
    series_first: StrictBool | None = None
    """A load's inductance comes before its capacitance, seen from the port. By default it comes after."""
    uncertainty: StandardUncertainty | None = None


class Standard(StandardFields):
    """An open, short, load or thru, defined by a model or by data. Numbers are SI.

    The model is an offset line, which ends in a termination unless it is a thru. What is left out is ideal.

    Parameters
    ----------
    type : {"open", "short", "load", "thru", "state"}
        What kind of standard it is. A state is any one-port with data, passive or not.
    sex : {"male", "female"}, optional
        Of the standard's own connector. A thru may have a pair, for its ports 1 and 2.
    connector : str, optional
        Where it differs from the kit's.
    label, serial : str, optional
        What is marked on the standard, for prompts and reports.
    min_frequency, max_frequency : float or str, optional
        Its own band, in Hz or as text like "2 GHz".
    group : str, optional
        Standards of one group are the bands of one standard. Where measured bands overlap, the first listed serves.
    optional : bool, default False
        Whether a guided run leaves it out unless asked.
    delay : float, optional
        Of the offset, one way, in seconds.
    loss : float, optional
        Of the offset, in ohms per second.
    offset_z0 : float, optional
        The offset's impedance in ohms; by default the kit's z0.
    c : float or sequence of float, optional
        C0 to C3 of an open or of a load's shunt capacitance, in F, F/Hz, F/Hz² and F/Hz³.
    l : float or sequence of float, optional
        L0 to L3 of a short or of a load's series inductance, in H, H/Hz, H/Hz² and H/Hz³.
    resistance : float, optional
        Of a load, in ohms; by default the kit's z0.
    series_first : bool, optional
        Whether a load's inductance comes before its capacitance, seen from the port. By default it comes after.
    uncertainty : StandardUncertainty, optional
        How well the standard is known.
    data : Table, optional
        S-parameters in place of the model, as `Kit.from_data` and `Fit.data_based` fill them in.
    data_delay : float or str, optional
        Its rough one-way delay, in seconds or as text like "3 ns", where the data's steps are too wide to show it.
    sliding : bool, default False
        Whether it is a sliding load. Its air line is taken to have the kit's z0, within its `uncertainty`.
    path : str, optional
        Where an electronic module presents it: a letter or digit for its port, or two for a thru's ports 1 and 2.

    Raises
    ------
    InputError
        If a field is unknown, has no meaning for this kind of standard, or is far too large to be in SI units.
    """

    data: InstanceOf[Table] | None = None
    data_delay: Time | None = None
    sliding: StrictBool = False
    path: str = ""

    @model_validator(mode="after")
    def _fits_a_module(self) -> Self:
        if (self.type == "state" or self.path) and self.data is None:
            raise FieldError("data", "is required for the state of a module")
        names_its_ports = self.path.isalnum() and len(self.path) == len(set(self.path)) == port_count(self.type)
        if self.path and not names_its_ports:
            raise FieldError("path", 'must be the module\'s port, as in "A", or the two of a thru, as in "AB"')
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_meaning()
        for name, limit in _LARGEST_IN_SI.items():
            value = getattr(self, name)
            if value and np.abs(value).max() > limit:
                raise FieldError(name, f"{value} is far too large in SI units")
        if self.sliding and (self.type != "load" or self.data):
            raise FieldError("sliding", "is for a load without data")
        if isinstance(self.sex, tuple) and self.type != "thru":
            raise FieldError("sex", "only a thru has two connectors")
        if self.data and self.data.ports != port_count(self.type):
            raise FieldError("data", f"has {self.data.ports} port(s), which does not suit the type {self.type}")
        if self.data_delay is not None and (self.data is None or self.data_delay > LONGEST_DELAY):
            raise FieldError("data_delay", 'is for a standard with data, in seconds or with a unit, as in "3 ns"')
        check_range(self.min_frequency, self.max_frequency)
        return self

    def _check_meaning(self) -> None:
        """Refuse a field, or the uncertainty of a parameter, that would have no effect."""
        meaningful = self._meaningful_fields()
        for name in _MODEL_FIELDS:
            if getattr(self, name) is not None and name not in meaningful:
                which = "with data" if self.data else f"of type {self.type}"
                which = "that slides" if self.sliding else which
                raise FieldError(name, f"has no meaning for a standard {which}")
        if self.uncertainty is None:
            return
        for name in self.uncertainty.parameters:
            if field_of(name) not in meaningful:
                raise FieldError("uncertainty.parameters", f"this standard has no parameter {name}")

    def _meaningful_fields(self) -> tuple[str, ...]:
        if self.data or self.sliding:
            return ()
        if self.type == "load":
            return _MODEL_FIELDS
        return OFFSET_FIELDS + TERMINATION_FIELDS[self.type]

    @property
    def flush(self) -> bool:
        """Whether this is a thru of no length.

        Returns
        -------
        bool
            True for a thru with neither data nor a delay.
        """
        return self.type == "thru" and self.data is None and not self.delay


def port_count(kind: str) -> int:
    """Return how many ports a type of standard has."""
    return 2 if kind == "thru" else 1


def check_range(low: float | None, high: float | None) -> None:
    """Refuse an empty frequency range."""
    low = low or 0
    if high is not None and low >= high:
        lowest = format_frequency(low, digits_to_tell_apart(low, high))
        raise FieldError("max_frequency", f"must lie above min_frequency, {lowest}")
