"""A run on an analyzer that drives only port 1."""

from __future__ import annotations

from vnacal.analyzer import Analyzer
from vnacal.bench.setup import Setup
from vnacal.errors import InputError, UnsupportedError
from vnacal.methods import find_method, method_names


def suited_to(analyzer: Analyzer, setup: Setup) -> Setup:
    """Return the set-up, with one-path if it names no method and only port 1 drives. Refuse what cannot be swept."""
    if not getattr(analyzer, "forward_only", False):
        return setup
    limit = f"the {analyzer.identity.model} drives port 1 only"
    one_path = next(method for method in map(find_method, method_names()) if method.layout.one_path)
    if "method" not in setup.model_fields_set:
        try:
            setup = setup.changed(method=one_path.name)
            setup.kits()
        except InputError as error:
            raise InputError(f"{limit}, so the method is {one_path.title}: {error}") from None
    method = find_method(setup.method)
    if sources := [port for port in method.driven(setup.port_numbers) if port != 1]:
        raise UnsupportedError(
            f"{limit}, and this {method.title} calibration would drive port {sources[0]}. "
            f"Leave the method and the ports out, which gives {one_path.title} from port 1"
        )
    return setup
