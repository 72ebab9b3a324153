"""What is stated for a fit's data and its delay reaches the result."""

import numpy as np
import pytest

import vnacal
from helpers import KIT, Analyzer, network, one_port_kit

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")

F = np.linspace(0.1e9, 18e9, 101)
DELAY = 31.785e-12
SHORT = KIT.response("short", F)


def certificate(path, reflections, deviation):
    rows = [
        f"{f},{s.real},{s.imag},{deviation**2},0,{deviation**2}" for f, s in zip(F, reflections.ravel(), strict=True)
    ]
    path.write_text("\n".join(["Freq,S[1,1]re,S[1,1]im,CV[1,1],CV[2,1],CV[2,2]", *rows, ""]), "utf-8")
    return path


def uncertainty_of_itself(short, f=F):
    """Measured through a calibration with itself, a standard has just the uncertainty of its definition."""
    kit = one_port_kit(open=KIT.standards["open_male"], short=short, load={"type": "load"})
    cal = vnacal.sol(kit, {name: kit.response(name, f) for name in kit.standards})
    return cal.uncertainty(kit.response("short", f)).standard().ravel()


@pytest.mark.parametrize("connections", [1, 4])
def test_a_stated_uncertainty_does_not_average_out(connections):
    fit = vnacal.fit_standard("short", [SHORT] * connections, delay=DELAY, uncertainty=0.005)
    # A short's reflection turns by 2 ω / Z0 per henry.
    assert fit.effective()[1] == pytest.approx(2 * 0.005 * 50 / (4 * np.pi * F), rel=0.02, abs=0)
    for standard in (fit.standard, fit.data_based):
        assert uncertainty_of_itself(standard) == pytest.approx(0.005, rel=1e-4)


def test_the_parameters_agree_with_a_monte_carlo_of_common_errors():
    random, f = np.random.default_rng(0), F[::5]
    options = {"delay": DELAY, "order": 0}
    clean = one_port_kit(x={"type": "short", "delay": DELAY, "loss": 20e9}).response("x", f).s
    trials = [
        vnacal.fit_standard("short", network(clean * (1 + 0.002 * (random.normal(size=2) @ [1, 1j])), f), **options)
        for _ in range(150)
    ]
    fit = vnacal.fit_standard("short", network(clean, f), uncertainty=0.002, **options)
    for name, deviation in fit.uncertainties.items():
        assert deviation == pytest.approx(np.std([trial.parameters[name] for trial in trials]), rel=0.2, abs=0)


def test_a_fitted_delay_adds_to_the_uncertainty_of_the_termination():
    fit = vnacal.fit_standard("short", SHORT, uncertainty=0.005)
    assert fit.effective(18e9, k=1)[1] > 0.9 * 50 * fit.uncertainties["delay"] > 1e-11


def test_a_certificate_reaches_a_budget_through_the_saved_kit(cli, tmp_path):
    path = certificate(tmp_path / "short.csv", SHORT.s, 0.005)
    found = []
    for options in ((), ("--independent",)):
        command = ("kit", "fit", "--short", path, "--delay", "31.785ps", "-o", tmp_path / "kit.toml", "--force")
        assert cli(*command, *options)[0] == 0
        found.append(uncertainty_of_itself(vnacal.load_kit(tmp_path / "kit.toml").standards["short"]))
    assert found[0] == pytest.approx(0.005, rel=1e-4)
    assert found[1].max() < 0.002


def test_a_varying_uncertainty_is_kept_down_to_dc():
    deviations = np.linspace(0.002, 0.008, len(F))
    fit = vnacal.fit_standard("short", SHORT, delay=DELAY, uncertainty=deviations)
    assert uncertainty_of_itself(fit.standard, np.array([1e6, 18e9])) == pytest.approx([0.002, 0.008], rel=1e-4)


def test_a_thrus_transmission_keeps_its_uncertainty():
    thru = one_port_kit(x={"type": "thru", "delay": 77e-12}).response("x", F)
    stated = vnacal.fit_standard("thru", thru, uncertainty=0.005).standard.uncertainty
    assert [stated.magnitude[-1], np.radians(stated.phase[-1])] == pytest.approx([0.005, 0.005], rel=1e-6)


def test_the_library_reads_a_certificates_uncertainty_too(tmp_path):
    path = certificate(tmp_path / "short.csv", SHORT.s, 0.005)
    assert vnacal.fit_standard("short", path, delay=DELAY).data_uncertainty == pytest.approx(0.005)
    assert uncertainty_of_itself(vnacal.Kit.from_data(short=path).standards["short"]) == pytest.approx(0.005, rel=1e-4)


@pytest.mark.parametrize("order", [1, -1])
def test_each_file_counts_by_its_own_uncertainty(cli, tmp_path, order):
    files = [certificate(tmp_path / "a.csv", SHORT.s, 0.001), certificate(tmp_path / "b.csv", SHORT.s + 0.01, 0.01)]
    options = [f"--short={path}" for path in files[::order]]
    assert cli("kit", "fit", *options, "--delay", "31.785ps", "-o", tmp_path / "kit.toml")[0] == 0
    kit = vnacal.load_kit(tmp_path / "kit.toml")
    assert np.abs(kit.response("short", F).s - SHORT.s).max() < 2e-4
    assert np.min(kit.standards["short"].uncertainty.reflection) == pytest.approx(0.11 / 101, rel=0.01)


def test_a_fixed_delays_uncertainty_goes_into_the_termination_and_not_the_response():
    fit = vnacal.fit_standard("short", SHORT, delay=DELAY, delay_uncertainty=0.02e-12)
    above, below = (vnacal.fit_standard("short", SHORT, delay=DELAY + step) for step in (0.02e-12, -0.02e-12))
    expected = np.abs(above.effective()[0] - below.effective()[0]) / 2
    assert fit.effective(k=1)[1] == pytest.approx(expected, rel=0.01, abs=0)
    assert fit.uncertainties["delay"] == pytest.approx(0.02e-12, rel=1e-9, abs=0)
    assert uncertainty_of_itself(fit.standard).max() < 1e-5


def test_the_reference_calibrations_uncertainty_is_inherited(cli, tmp_path):
    stated = {"k": 1, "reflection": 0.004}
    kit = KIT.changed(standards={name: each.changed(uncertainty=stated) for name, each in KIT.standards.items()})
    vna = Analyzer(f=F)
    vnacal.sol(kit, vna.reflects()).save(tmp_path / "cal.vcal")
    raw = vnacal.write(tmp_path / "short.s1p", vna.measure(SHORT))
    delay = ("--delay", "31.785ps", "--delay-uncertainty", "0.02ps")
    status, out, _ = cli(
        "kit", "fit", "--short", raw, "--cal", tmp_path / "cal.vcal", *delay, "-o", tmp_path / "k.toml"
    )
    assert status == 0
    assert "u = 0.02\n" in out
    assert uncertainty_of_itself(vnacal.load_kit(tmp_path / "k.toml").standards["short"]) == pytest.approx(0.004, 0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--independent",), "none of the files states"),
        (("--delay-uncertainty", "0.1ps"), "only for a fixed delay"),
        (("--delay", "30ps", "--delay-uncertainty", "0.1"), "far too large"),
        (("--delay", "30ps", "--delay", "31ps"), "has no effect"),
        (("--delay", "31.785"), "give its unit"),
        (("--loss", "2.2e9"), "Probably meant: 2.2"),
        (("--port", "0"), "--port goes with --cal"),
        (("--height-width-ratio", "0.4"), "goes with --cutoff"),
        (("--tolerance", "nan"), "finite number"),
    ],
)
def test_an_option_acts_or_is_refused(cli, tmp_path, options, message):
    path = vnacal.write(tmp_path / "short.s1p", SHORT)
    status, _, error = cli("kit", "fit", "--short", path, *options, "-o", tmp_path / "kit.toml")
    assert status == 2
    assert message in error and "check_units" not in error
