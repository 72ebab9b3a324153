import dataclasses

import numpy as np
import pytest

import vnacal
from helpers import KIT, Analyzer

REFLECTION = ("directivity", "source_match", "reflection_tracking")
TRANSMISSION = ("load_match", "transmission_tracking", "isolation")


def test_terms_are_addressed_in_the_analyzers_port_numbers():
    vna = Analyzer()
    terms = vnacal.solt(KIT, vna.standards(), ports=(3, 4)).terms
    near, far = (box.s for box in vna.boxes)
    np.testing.assert_allclose(terms["directivity", 3, 3], near[:, 0, 0], atol=1e-13)
    np.testing.assert_allclose(terms["source_match", 4, 4], far[:, 1, 1], atol=1e-13)
    # Port 4's box, ended in the forward switch term, is the load while port 3 drives.
    load = (vna.boxes[1].flipped() ** vna.switch_terms[0]).s[:, 0, 0]
    np.testing.assert_allclose(terms["load_match", 4, 3], load, atol=1e-13)
    assert terms.forward.load_match is terms[vnacal.Term("load_match", receiver=4, source=3)]
    assert terms.reverse.transmission_tracking is terms["transmission_tracking", 3, 4]
    assert terms.as_dict()["reverse.isolation"] is terms["isolation", 3, 4]


def test_four_ports():
    ports = (1, 2, 3, 4)
    addresses = [
        vnacal.Term(kind, i, j) for i in ports for j in ports for kind in (REFLECTION if i == j else TRANSMISSION)
    ]
    values = {term: np.full(2, number + 0j) for number, term in enumerate(addresses)}
    terms = vnacal.ErrorTerms.from_addresses(values, ports)
    assert len(terms) == len(terms.as_dict()) == 48
    assert terms.as_dict()["load_match_4_2"] is values["load_match", 4, 2]
    assert terms.path(source=3, receiver=1).isolation is values["isolation", 1, 3]
    assert terms.scale(vnacal.Term("isolation", 1, 3)) is values["transmission_tracking", 1, 3]
    assert terms.renumbered((5, 6, 7, 8)).map(np.negative)["directivity", 7, 7][0] == -values["directivity", 3, 3][0]
    del values["isolation", 1, 3]
    with pytest.raises(vnacal.InputError, match=r"\('isolation', 1, 3\) is missing"):
        vnacal.ErrorTerms.from_addresses(values, ports)


def test_the_views_build_terms_again():
    terms = vnacal.solt(KIT, Analyzer().standards()).terms
    assert list(vnacal.ErrorTerms(terms.forward, terms.reverse).as_dict()) == list(terms.as_dict())
    assert dict(terms)["isolation", 2, 1] is terms["forward.isolation"]
    with pytest.raises(vnacal.InputError, match="one number for each frequency"):
        terms.changed({vnacal.Term("isolation", 2, 1): np.zeros(3)})
    one_path = dataclasses.replace(terms, reverse=None)
    assert (len(one_path), one_path.reverse, len(one_path.paths)) == (6, None, 1)
