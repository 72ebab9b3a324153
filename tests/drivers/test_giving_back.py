"""The analyzer is given back however the program ends: by the program itself, or by the next from its undo list."""

import json
import signal
import subprocess
import sys
import warnings
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import vnacal
from helpers import FIXTURES
from keysight_bench import refuse, told
from vnacal.analyzer.link import LinkError
from vnacal.sim import serve
from vnacal.sim.simulator import MODELS
from vnacal_drivers import journal

pytestmark = pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")

SWEEP = vnacal.Sweep(5e9, 9e9, 21, "log", if_bandwidth=100, averages=2)


class Killed(BaseException):
    pass


def lists(home):
    return sorted((home / ".vnacal/undo").glob("*"))


def kill(vna, work, when=lambda message: b"*OPC?" in message):
    """Run some work, of which nothing reaches the analyzer or the disk after a certain message."""
    link = vna.session.link
    send = link.send

    def dying(message, timeout):
        send(message, timeout)
        if when(message):
            vna._journal.close()
            # The analyzer has taken all that was sent once it answers.
            if b"?" not in message:
                send(b"*OPC?\n", timeout)
            link.read_exactly(1, timeout)
            vna.session.close()
            raise Killed

    link.send = dying
    with pytest.raises(Killed), vna:
        work()


def kill_in_a_sweep(sim, sweep=SWEEP):
    vna = vnacal.connect(sim.address)
    vna.configure(sweep)
    kill(vna, vna.measure)


def connecting(sim, **options):
    with told() as messages:
        vnacal.connect(sim.address, **options).close()
    return " ".join(messages)


@pytest.mark.parametrize("model", MODELS)
def test_the_next_connection_repairs_a_kill_in_a_sweep(model, home):
    with serve(model) as sim:
        before = sim.state()
        kill_in_a_sweep(sim)
        assert sim.state() != before
        assert connecting(sim).endswith("the settings from before are restored")
        assert (sim.state(), lists(home), connecting(sim)) == (before, [], "")


@pytest.mark.parametrize("model", ["pna", "vectorstar"])
def test_a_kill_after_any_change_is_repaired(model):
    def work():
        vna.configure(SWEEP)
        vna.measure()
        vna.close()

    with serve(model) as sim:
        before, sent = sim.state(), []
        vna = vnacal.connect(sim.address)
        send = vna.session.link.send
        vna.session.link.send = lambda message, timeout: sent.append(message) or send(message, timeout)
        work()
        changing = [number for number, message in enumerate(sent) if b" " in message]
        assert len(changing) > 15
        for last in changing:
            vna, numbers = vnacal.connect(sim.address), iter(range(len(sent)))
            kill(vna, work, lambda message, numbers=numbers, last=last: next(numbers) == last)
            connecting(sim)
            assert sim.state() == before, sent[last]


@pytest.mark.parametrize(("power", "after"), [(-25, -25), (5, -5)])
def test_a_repair_lowers_the_power_but_never_raises_it(power, after):
    with serve("pna") as sim:
        kill_in_a_sweep(sim, replace(SWEEP, power=power))
        assert ("not raised back" in connecting(sim)) == (power < 0)
        assert {sim.state()[f"power {port}"] for port in (1, 2, 3, 4)} == {after}


def test_what_the_user_has_set_since_stays():
    with serve("vectorstar") as sim:
        before = sim.state()
        kill_in_a_sweep(sim)
        sim.answer(b"SENS1:CORR:EXT:PORT1 7e-12")
        assert connecting(sim).endswith("stay as they are: CALC1:REF:EXT:PORT1:TIM")
        assert sim.state() == before | {"extension 1": 7e-12}


def test_an_analyzer_that_was_set_up_anew_is_repaired_only_by_force(cli, home):
    with serve("vectorstar") as sim:
        before = sim.state()
        kill_in_a_sweep(sim)
        sim.answer(b"SENS1:FREQ:STOP 20e9")
        anew = sim.state()
        message = connecting(sim)
        assert "its sweep has been changed since" in message and f"`vnacal repair {sim.address} --force`" in message
        assert connecting(sim) == ""
        assert (cli("repair", sim.address)[0], sim.state()) == (1, anew)
        assert (cli("repair", sim.address, "--force")[0], sim.state(), lists(home)) == (0, before, [])
        status, out, _ = cli("repair", sim.address)
        assert status == 0 and "nothing to repair" in out


def test_a_restarted_analyzer_is_left_alone():
    with serve("pna") as sim:
        vna = vnacal.connect(sim.address)
        kill(vna, vna.measure)
    with serve("pna") as sim:
        assert "it has been set up anew since" in connecting(sim)


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"serial": "another"}, 0, "nothing to repair"),
        ({"channel": 2}, 1, "--channel 2`"),
        ({"written": "2020-01-01T00:00:00+00:00"}, 1, "more than 4 days ago"),
        ({"version": 2}, 1, "newer vnacal"),
        ({"steps": [["set", 1]]}, 1, "is no step"),
        ({"left": None}, 1, "cannot be read as an undo list"),
    ],
)
def test_a_foreign_old_or_broken_list_is_not_carried_out(change, status, words, home, cli):
    with serve("ena") as sim:
        kill_in_a_sweep(sim)
        (path,), left = lists(home), sim.state()
        path.write_text(json.dumps(json.loads(path.read_bytes()) | change), "ascii")
        result = cli("repair", sim.address)
        assert (result[0], sim.state(), path.exists()) == (status, left, True)
        assert words in result[1]


def test_the_list_of_a_running_program_is_left_alone(cli, home):
    with serve("znb") as sim:
        with vnacal.connect(sim.address) as vna:
            vna.configure(SWEEP)
            ours = sim.state()
            status, out, _ = cli("repair", sim.address, "--force")
            assert (connecting(sim), status, sim.state()) == ("", 1, ours)
            assert "still running" in out
        assert lists(home) == []


def test_version_1_of_the_list_is_carried_out(home):
    stored = journal.read(FIXTURES / "v3/undo-list.json")
    with serve("vectorstar") as sim:
        sim.set_panel({"header": 2, "trigger": "EXT"})
        before = sim.state()
        kill_in_a_sweep(sim, replace(SWEEP, power=0))
        journal.write(lists(home)[0], replace(stored, written=datetime.now(UTC)))
        connecting(sim)
        assert sim.state() == before


def test_a_home_that_cannot_be_written_warns_once(home):
    (home / ".vnacal").write_bytes(b"")
    with serve("pna") as sim, told() as messages:
        before = sim.state()
        with vnacal.connect(sim.address) as vna:
            vna.configure(SWEEP)
            assert len(vna.measure().f) == SWEEP.points
        assert sim.state() == before
    assert len(messages) == 1 and "cannot be kept on disk" in messages[0]


def test_the_simulator_in_this_process_leaves_nothing(home):
    vnacal.connect("sim").configure(SWEEP)
    assert list(home.iterdir()) == []


def calibration(sim, vna):
    vna.configure(vnacal.Sweep(1e9, 9e9, 11))
    return vnacal.solt("ideal", {name: sim.attach(name) or vna.measure() for name in ("open", "short", "load", "thru")})


@pytest.mark.parametrize("model", ["pna", "ena", "znb", "vectorstar"])
def test_a_killed_upload_has_named_its_backup_and_is_taken_back(model):
    with serve(model) as sim:
        before, vna = sim.state(), vnacal.connect(sim.address)
        cal = calibration(sim, vna)
        with told() as messages:
            kill(vna, lambda: vna.upload(cal), lambda _: sim.state()["terms"] != before["terms"])
        assert any("is kept" in message for message in messages)
        assert "are restored" in connecting(sim)
        after = sim.state()
    for key, values in before.pop("terms").items():
        np.testing.assert_allclose(after["terms"][key], values, atol=1e-11)
    assert after == before | {"terms": after["terms"]}


def test_an_upload_whose_way_back_is_refused_says_so_and_names_the_backup(tmp_path):
    with vnacal.connect("sim:ena") as vna:
        cal = calibration(vna, vna)
        # Our terms are taken and fail the proof. From then on, none are.
        vna.simulator.inject("exchanged terms")
        write_terms = vna.write_terms
        vna.write_terms = lambda *arguments: write_terms(*arguments) or refuse(vna, b"SENS1:CORR:COEF:SAVE")
        vna.attach("dut")
        with pytest.raises(vnacal.InstrumentError, match=r"could not be taken back.*is kept in .*\.vcal"):
            vna.upload(cal, backup_folder=tmp_path)


@pytest.mark.parametrize("step", ["NO:SUCH 1", "TWO\nLINES", lambda: 1 / 0])
def test_a_step_that_fails_stops_no_other(step):
    with vnacal.connect("sim:znb") as vna:
        before = vna.simulator.state()
        vna.configure(SWEEP)
        vna.lasting.on_undo(step)
        with pytest.warns(vnacal.InstrumentWarning, match="not all of the analyzer's state"):
            vna.close()
    assert vna.simulator.state() == before


def test_a_full_log_and_warnings_as_errors_stop_nothing():
    class Log:
        full = False

        def write(self, text):
            if self.full:
                raise OSError("No space left on device")

        def flush(self):
            pass

    log = Log()
    vna = vnacal.connect("sim:ena", log=log)
    before = vna.simulator.state()
    vna.configure(replace(SWEEP, power=-30))
    log.full = True
    with warnings.catch_warnings(action="error"), pytest.raises(vnacal.VnacalWarning):
        vna.close()
    assert vna.simulator.state() == before | {name: -30 for name in before if name.startswith("power")}


@pytest.mark.parametrize("name", ["Verstärkung".encode(), "Dämpfung".encode("latin-1"), "利得".encode(), b"a;b"])
def test_the_users_trace_is_selected_again_whatever_its_name(name):
    with vnacal.connect("sim:pna") as vna, told() as messages:
        vna.simulator.answer(b"CALC1:PAR:DEF:EXT '%b','S22';:CALC1:PAR:SEL '%b'" % (name, name))
        before = vna.simulator.state()
        vna.measure()
        assert (vna.simulator.state(), messages) == (before, [])
        assert before["selected"] == name.decode("latin-1")


def test_a_link_that_stays_down_leaves_the_list_and_names_the_command(home):
    def down(message, timeout):
        raise LinkError("down")

    with serve("pna") as sim:
        before, vna = sim.state(), vnacal.connect(sim.address)
        vna.configure(SWEEP)
        vna.session.link.send = down
        with pytest.warns(vnacal.InstrumentWarning, match="run `vnacal repair TCPIP::127.0.0.1"):
            vna.close()
        connecting(sim)
        assert sim.state() == before


SCRIPT = """
import signal, sys, time, vnacal
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, it is inherited as ignored
with vnacal.connect(sys.argv[1]) as vna, vna.stay_set_up():
    vna.configure(vnacal.Sweep(5e9, 9e9, 21))
    vna.measure()
    print(flush=True)
    time.sleep(600)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to another process")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_process_that_is_ended_by_a_signal(name, cli):
    with serve("vectorstar") as sim:
        before, command = sim.state(), [sys.executable, "-c", SCRIPT, sim.address]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            process.stdout.readline()
            running = cli("repair", sim.address)[0], sim.state() == before
            process.send_signal(getattr(signal, name))
        assert running == (1, False)
        assert (sim.state() == before) == (name != "SIGKILL")
        assert (cli("repair", sim.address)[0], sim.state()) == (0, before)


def test_a_script_that_ends_without_closing_gives_the_analyzer_back(home):
    script = "import sys, vnacal; vna = vnacal.connect(sys.argv[1]); vna.configure(vnacal.Sweep(5e9, 9e9, 21))"
    with serve("shockline") as sim:
        before = sim.state()
        subprocess.run([sys.executable, "-c", script, sim.address], check=True)
        assert (sim.state(), sim.locked, lists(home)) == (before, False, [])


def test_signals_are_borrowed_only_from_their_default_and_in_the_main_thread():
    script = """
import signal, threading, vnacal
def handler():
    with vnacal.connect("sim"):
        return signal.getsignal(signal.SIGTERM)
seen = []
thread = threading.Thread(target=lambda: seen.append(handler()))
thread.start()
thread.join()
assert seen == [signal.SIG_DFL]
assert callable(handler()) and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
signal.signal(signal.SIGTERM, print)
assert handler() is signal.getsignal(signal.SIGTERM) is print
"""
    subprocess.run([sys.executable, "-c", script], check=True)
