"""The bare port as a check."""

import numpy as np
import pytest
from skrf.network import two_port_reflect

import detection
import validate
import vnacal
from helpers import KIT, REFLECTS, ROOT, Analyzer, F, line, network, write_all

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.CalibrationWarning")


def bare(delay=4e-12, size=1.0, f=F):
    return network(size * np.exp(-4j * np.pi * f * delay), f)


def exchanged(sweeps):
    return sweeps | {"open": sweeps["short"], "short": sweeps["open"]}


def said(cal):
    return " ".join(item.message for item in cal.findings if item.check == "bare")


@pytest.mark.parametrize("method", ["sol", "one_path", "solt"])
def test_rates_on_random_benches(method):
    both = detection.HARD["open and short exchanged on both ports"]
    for mistake in (both, detection.exchange_behind_adapter):
        assert detection.rate(mistake, 40, method, bare=True) >= 0.95
    for sound in (detection.SOUND["sound"], detection.adapter_on_bare_port, detection.launcher_on_bare_port):
        assert detection.rate(sound, 40, method, bare=True) == 0


def test_it_changes_no_term_and_is_kept(tmp_path, cli):
    vna = Analyzer()
    sweeps = vna.standards(thru=line(5e-11))
    with_bare = sweeps | {"bare": (None, vna.measure(bare(), 2))}
    cal = vnacal.solr(KIT, with_bare, switch_terms=vna.switch_terms)
    assert (cal.findings, cal.id) == ((), vnacal.solr(KIT, sweeps, switch_terms=vna.switch_terms).id)
    again = vnacal.load_calibration(cal.save(tmp_path / "a.vcal"))
    wrong = vnacal.solr(KIT, exchanged(sweeps) | {"bare": again.measurements["bare"]}, switch_terms=vna.switch_terms)
    assert said(wrong).startswith("Port 2") and "short circuit" in said(wrong)
    assert "0 degrees at DC, 4 ps beyond the reference plane" in cli("info", tmp_path / "a.vcal")[1]


@pytest.mark.parametrize(
    ("kit", "true_kit", "message"),
    [("ideal", KIT, "before the reference plane"), (KIT, vnacal.load_kit("ideal"), "beyond the reference plane")],
)
def test_a_wrong_kit_shows_in_the_delay(kit, true_kit, message):
    vna = Analyzer()
    assert message in said(vnacal.sol(kit, vna.reflects(true_kit) | {"bare": vna.measure(bare())}))


def test_a_poor_load_shows_as_gain():
    vna = Analyzer()
    sweeps = vna.reflects() | {"load": vna.measure(network(0.1j)), "bare": vna.measure(bare())}
    assert "more than all" in said(vnacal.sol(KIT, sweeps))


@pytest.mark.parametrize(("f", "judged"), [([1e8], True), ([5e9], False), (np.linspace(10e9, 10.1e9, 21), False)])
def test_a_narrow_band_is_judged_only_near_dc(f, judged):
    vna = Analyzer(f=np.array(f))
    sweeps = vna.reflects() | {"bare": vna.measure(bare(f=vna.f))}
    assert (said(vnacal.sol(KIT, sweeps)), bool(said(vnacal.sol(KIT, exchanged(sweeps))))) == ("", judged)


@pytest.mark.parametrize("reflection", [0.25j, -0.25, -0.95])
def test_a_waveguide_has_no_dc(reflection):
    kit = vnacal.load_kit(ROOT / "configs/kit-waveguide.toml")
    vna = Analyzer(f=np.linspace(60e9, 90e9, 31), z0=kit.z0)
    sweeps = vna.reflects(kit, ("short", "offset_short", "load")) | {
        "bare": vna.measure(network(reflection, vna.f, kit.z0))
    }
    assert vnacal.sol(kit, sweeps).findings == ()


def with_idle(vna, idle):
    def sweep(name, port):
        pair = [KIT.response(name, F), idle]
        return vna.measure(two_port_reflect(*pair[:: 1 if port == 1 else -1]))

    return {name: (sweep(name, 1), sweep(name, 2)) for name in REFLECTS} | {"thru": vna.standards()["thru"]}


@pytest.mark.parametrize(
    "idle", [KIT.response("short", F), KIT.response("load", F), bare(1e-9, -1), bare(), bare(6e-11)]
)
def test_what_is_left_on_an_idle_port_is_no_alarm(idle):
    assert vnacal.solt(KIT, with_idle(Analyzer(), idle)).findings == ()


def test_an_idle_port_serves_as_a_bare_one(cli, tmp_path):
    sweeps = exchanged(with_idle(Analyzer(), bare()))
    assert said(vnacal.solt(KIT, sweeps)).count("comes out as a short circuit") == 2
    write_all(tmp_path, {f"{name}_p{port}": sweeps[name][port - 1] for name in REFLECTS for port in (1, 2)})
    status, _, error = cli("solve", "sol", tmp_path, "--kit", "85052D", "--sex", "male", "-o", tmp_path / "a.vcal")
    assert status == 1 and "open and short were exchanged" in error


@pytest.mark.parametrize(("name", "status"), [("bare", 1), ("Bare-port_p1", 1), ("bare_board", 0)])
def test_its_file_in_a_folder(cli, tmp_path, name, status):
    vna = Analyzer()
    write_all(tmp_path, exchanged(vna.reflects()) | {name: vna.measure(bare())})
    assert cli("solve", "sol", tmp_path, "--kit", "85052D", "--sex", "male", "-o", tmp_path / "a.vcal")[0] == status


def test_a_kit_may_have_a_standard_of_that_name():
    kit = KIT.changed(standards={"bare": {"type": "open"}, "short": {"type": "short"}, "load": {"type": "load"}})
    assert set(vnacal.sol(kit, Analyzer().reflects(kit, kit.standards)).residuals) == {(n, 1) for n in kit.standards}


@pytest.mark.parametrize("port", [1, 2])
def test_real_bare_ports_in_every_band(shared, port):
    home, files = validate.coax_files(shared / "data")
    kit = vnacal.Kit.from_data(**files)
    names = {"open": f"open_p{port}", "short": f"short_p{port}", "load": f"match_p{port}", "bare": f"open_p{3 - port}"}
    whole = {key: vnacal.read(home / f"raw/{name}_S_param_001.s2p") for key, name in names.items()}
    for first in range(0, 420, 15):
        for count in (15, 60, 435):
            sweeps = {key: sweep[first : first + count] for key, sweep in whole.items()}
            assert said(vnacal.sol(kit, sweeps, port=port)) == "", (first, count)
            if first < 100:
                assert "short circuit" in said(vnacal.sol(kit, exchanged(sweeps), port=port)), (first, count)
