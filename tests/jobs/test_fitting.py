import re

import numpy as np
import pytest

import vnacal

F = np.linspace(1e9, 10e9, 10)
OMEGA = 2 * np.pi * F
OPEN = (1 - 50j * OMEGA * 50e-15) / (1 + 50j * OMEGA * 50e-15)
# The angle by which that open's reflection turns, per farad.
TURN = 2 * OMEGA * 50 / (1 + (OMEGA * 50e-15 * 50) ** 2)


@pytest.fixture
def fit_open(cli, tmp_path):
    """Run `kit fit` on a CSV of a flush open. Returns the standard and what was printed."""

    def run(reflections, deviations, *options):
        rows = [
            f"{f},{s.real},{s.imag},{u**2},0,{u**2}"
            for f, s, u in zip(F, reflections, np.broadcast_to(deviations, F.shape), strict=True)
        ]
        path = tmp_path / "open.csv"
        path.write_text("\n".join(["Freq,S[1,1]re,S[1,1]im,CV[1,1],CV[2,1],CV[2,2]", *rows, ""]), "utf-8")
        status, out, error = cli("kit", "fit", "--open", path, "--delay", 0, *options, "-o", tmp_path / "kit.toml")
        assert status == 0, error
        return vnacal.load_kit(tmp_path / "kit.toml").standards["open"], out

    return run


def test_only_the_band_is_fitted(fit_open):
    spoilt = np.where((F < 3e9) | (F > 8e9), -1, OPEN)
    standard, _ = fit_open(spoilt, 1e-3, "--order", 0, "--start", "3GHz", "--stop", "8GHz")
    assert (standard.min_frequency, standard.max_frequency) == (3e9, 8e9)
    assert standard.c == pytest.approx([50e-15], rel=1e-9, abs=0)


def test_the_covariance_of_a_csv_weights_the_points(fit_open):
    deviations = np.linspace(1e-3, 1e-2, len(F))
    standard, _ = fit_open(OPEN, deviations, "--order", 0, "--independent")
    variance = 1 / np.sum((TURN / deviations) ** 2)
    assert standard.uncertainty.covariance[0][0] == pytest.approx(variance, rel=1e-6, abs=0)


@pytest.mark.parametrize(("units", "scales"), [("keysight", [1e-15, 1e-27]), ("rohde-schwarz", [1e-15, 1e-24])])
def test_uncertainties_are_printed_in_the_units_of_their_figures(fit_open, units, scales):
    _, out = fit_open(OPEN, 1e-3, "--order", 1, "--units", units, "--independent")
    design = np.column_stack([TURN * scales[0], TURN * F * scales[1]]) / 1e-3
    expected = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert [float(text) for text in re.findall(r"u = (\S+)", out)] == pytest.approx(expected, rel=0.05, abs=0)
    assert re.search(r"C_eff +50\.0000 \+- \S+ fF \(k = 2\) at 10 GHz", out)
