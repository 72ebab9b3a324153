"""Judge the positions of a sliding load, and say what their scatter does to a result."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vnacal.core.arrays import Complex, Real, median
from vnacal.core.problem import Problem, Reflect
from vnacal.core.terms import ErrorTerms
from vnacal.quality.finding import Finding, Place, finding, widespread

BUNCHED = "positions"
"""The check whose finding another position cures."""
# Five positions within 100° of the circle magnify errors this much. Evenly spread, they give 0.9.
_MOST_MAGNIFICATION = 3
# No element is better than these 66 dB over most of its band, so a smaller circle is only noise.
_LEAST_RADIUS = 5e-4
# Readings that are only noise scatter by about half of their radius.
_NO_CIRCLE = 0.25
# A scatter of 50 dB leaves the sliding load no better than a good fixed one.
_MOST_SCATTER = 0.003


def _in_reflection(raw: Real, terms: ErrorTerms, port: int) -> Real:
    size: Real = raw / np.abs(terms.port(port).reflection_tracking)
    return size


def sliding_findings(problem: Problem, terms: ErrorTerms) -> Iterator[Finding]:
    """Report positions that bunch up, that do not differ, or that lie on no circle."""
    for port, reflects in problem.reflects_by_port.items():
        for reflect in reflects:
            if reflect.circle and reflect.band.any():
                yield from _judge(Place((port,), problem.frequencies, reflect.band), reflect, terms)


def _judge(place: Place, reflect: Reflect, terms: ErrorTerms) -> Iterator[Finding]:
    circle, band, name = reflect.circle, reflect.band, reflect.name
    assert circle is not None
    radius = _in_reflection(circle.radius, terms, place.ports[0])
    scatter: Real = np.zeros(len(band))
    if circle.scatter is not None:
        scatter = _in_reflection(circle.scatter, terms, place.ports[0])
    if (scattered := band & (scatter > _MOST_SCATTER)).any() and widespread(scattered[band]):
        what = f"the positions of {name} miss their circle by up to {scatter[band].max():.2g}"
        advice = "Check that each sweep is of the sliding load. Move only its element, and keep the cable still."
        yield finding("sliding", place._replace(marked=scattered), what, advice, [name])
    elif median(radius[band]) < _LEAST_RADIUS or median((scatter / radius)[band]) > _NO_CIRCLE:
        what = f"the positions of {name} differ by little more than noise, so they describe no circle"
        yield finding("sliding", place, what, "Slide the element between the sweeps.", [name])
    elif (bunched := band & (circle.magnification > _MOST_MAGNIFICATION)).any():
        worst = circle.magnification[bunched].max()
        what = f"the positions of {name} bunch up, which magnifies errors up to {worst:.0f} times"
        advice = "Measure another position: at an uneven step, and for the lowest frequencies beyond the others."
        yield finding(BUNCHED, place._replace(marked=bunched), what, advice, [name])


def pulls(reflect: Reflect) -> Complex:
    """Return `Circle.pulls`, with zero where the load does not serve."""
    assert reflect.circle is not None
    return np.where(reflect.band, reflect.circle.pulls, 0)


def scatter_components(reflect: Reflect) -> Complex | None:
    """Return the move of the load's reading for one standard deviation of each position, if the fit shows one."""
    assert reflect.circle is not None
    if reflect.circle.scatter is None:
        return None
    components: Complex = pulls(reflect) * np.where(reflect.band, reflect.circle.scatter, 0)
    return components


def sliding_facts(problem: Problem, terms: ErrorTerms) -> dict[str, str]:
    """Describe each sliding load, by heading."""
    found = {}
    for port, reflects in problem.reflects_by_port.items():
        for reflect in reflects:
            if (circle := reflect.circle) and reflect.band.any():
                radius = _in_reflection(circle.radius, terms, port)[reflect.band].max()
                text = f"{len(circle.readings)} positions, element up to {radius:.2g}"
                if circle.scatter is not None:
                    text += f", scatter up to {_in_reflection(circle.scatter, terms, port)[reflect.band].max():.2g}"
                found[f"{reflect.name} on port {port}"] = text
    return found
