import numpy as np
import pytest

from vnacal.core.phase import phase_at_dc


def straight(frequencies):
    return 0.3 - 2 * np.pi * 50e-12 * frequencies


def test_a_wide_band_gives_the_phase_at_dc():
    frequencies = np.linspace(1e9, 10e9, 41)
    assert phase_at_dc(frequencies, straight(frequencies)) == pytest.approx(0.3)


@pytest.mark.parametrize("far_segment", [[], [8e9, 9e9, 10e9]])
def test_a_narrow_band_does_not_even_with_a_segment_far_above_it(far_segment):
    frequencies = np.r_[np.linspace(1e9, 1.01e9, 11), far_segment]
    assert phase_at_dc(frequencies, straight(frequencies)) is None
