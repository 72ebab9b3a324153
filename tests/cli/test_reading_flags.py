"""Flags that say what a data file leaves unsaid."""

import numpy as np
import skrf


def test_z0_is_the_impedance_of_a_file_that_states_none(cli, tmp_path):
    (tmp_path / "a.csv").write_text("Frequency (Hz),S11 re,S11 im\n1e9,0.1,0.2\n2e9,0.3,0.4\n", "utf-8")
    assert cli("convert", tmp_path / "a.csv", "--z0", 75, "-o", tmp_path / "a.s1p")[0] == 0
    written = skrf.Network(tmp_path / "a.s1p")
    assert (written.z0 == 75).all()
    np.testing.assert_allclose(written.s.ravel(), [0.1 + 0.2j, 0.3 + 0.4j])
