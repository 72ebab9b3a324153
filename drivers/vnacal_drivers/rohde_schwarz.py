"""What the Rohde & Schwarz ZNB and ZVA families share."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from vnacal.core.arrays import Complex, Real
from vnacal.core.ports import describe_ports
from vnacal.errors import InstrumentError
from vnacal.files.text import PathLike
from vnacal_drivers import rs_ports
from vnacal_drivers.backup import name_on_analyzer, warn_of_unused_folder
from vnacal_drivers.changes import Changes, Step
from vnacal_drivers.channels import WithChannels
from vnacal_drivers.evidence import FIELD, Evidence
from vnacal_drivers.parameters import Ratio, Term
from vnacal_drivers.session import as_text, quoted
from vnacal_drivers.stimulus import Stimulus

EVIDENCE = {
    "configure": FIELD,
    "measure": FIELD,
    "switch terms": Evidence(
        "assumption", "sweeps are built from wave ratios, taken to be below the factory correction"
    ),
    "upload": Evidence("assumption", "each step is known from field reports, but no whole upload on hardware"),
    "download": FIELD,
}
_NAMES = {
    "directivity": "DIRECTIVITY",
    "source_match": "SRCMATCH",
    "reflection_tracking": "REFLTRACK",
    "load_match": "LOADMATCH",
    "transmission_tracking": "TRANSTRACK",
    "isolation": "ISOLATION",
}
WAVE_MARK = "w"
"""Ends the name of a trace that is a ratio of waves, which is read in another way."""
_METHODS = {1: "FOPort", 2: "TOSM", 3: "TOSM", 4: "TOSM"}
"""By the number of ports."""


def _address(term: Term) -> str:
    """Source first, then load: the reverse of S-parameter indices. A reflection term has the dummy load 0."""
    load = 0 if term.receiver == term.source else term.receiver
    return f"'{_NAMES[term.kind]}',{term.source},{load}"


def _quantity(ratio: Ratio) -> str:
    """Spell what a trace measures. `A2D1` is the wave a at port 2 while port 1 drives."""
    i, j = ratio.receiver, ratio.source
    if ratio.switch_term:
        return f"A{i}D{j}/B{i}D{j}"
    if ratio.from_waves:
        return f"B{i}D{j}/A{j}D{j}"
    return ratio.s_name


class RohdeSchwarz(WithChannels):
    """Trace names are global and ignore case. With correction off, S-parameters still carry the factory's."""

    evidence = EVIDENCE
    has_isolation = False
    compound = True
    takes_terms_of_ratios = False
    most_traces = 16
    most_ports_with_terms = 4

    def count_ports(self) -> int:
        if (language := self.session.text("SYST:LANG?")).upper() != "SCPI":
            raise InstrumentError(
                f"the {self.identity.model} is emulating {language}; set its remote language to the default"
            )
        return round(self.session.number("INST:PORT:COUN?"))

    def stimulus_headers(self) -> Stimulus:
        _ = self.port_count  # refuses an emulated language before anything is set
        return self.stimulus_of(self.channel)

    def stimulus_of(self, channel: int) -> Stimulus:
        return Stimulus(f"SENS{channel}", (f"SOUR{channel}:POW",), averaging="AVER:STAT", segment_power="SEGM:POW:CONT")

    def _other_channels(self) -> list[int]:
        # The catalogue has each channel's number and then its name.
        numbers = self.session.text("CONF:CHAN:CAT?").split(",")[::2]
        return [int(number) for number in numbers if number.isdecimal() and int(number) != self.channel]

    def other_running_channels(self) -> list[int]:
        return [number for number in self._other_channels() if self.session.flag(f"INIT{number}:CONT?")]

    def sweep_time(self) -> float:
        return self.session.number(f"{self.sense}:SWE:TIME?")

    def set_format(self) -> None:
        self.passing.set_all({"FORM": "REAL,64", "FORM:BORD": "SWAP"})

    def undo_actions(self) -> dict[str, Callable[..., None]]:
        return super().undo_actions() | {rs_ports.ENABLE_PORTS: partial(rs_ports.enable, self.session)}

    def any_ratio(self) -> Ratio:
        plain = (n for n in range(1, self.port_count + 1) if rs_ports.is_plain(self.session, self.channel, n))
        port = next(plain, 1)
        return Ratio(port, port)

    def require_plain(self, ports: Sequence[int]) -> None:
        """Refuse ports that the channel has renumbered, paired or disabled."""
        rs_ports.require_plain(self.session, self.channel, ports)

    def define(self, ratios: Sequence[Ratio]) -> list[str]:
        ports = {port for ratio in ratios for port in (ratio.receiver, ratio.source)}
        self.require_plain(sorted(ports))
        selection, parameters = f"{self.calc}:PAR:SEL", f"{self.calc}:PAR:CAT?"
        with self.session.read_ahead(f"{selection}?", "CONF:TRAC:CAT?", parameters):
            if selected := self.session.text(f"{selection}?"):
                self.passing.on_undo(f"{selection} {quoted(selected)}")
            # Defining a name that exists would redefine the user's trace.
            taken = self.session.text("CONF:TRAC:CAT?").lower().split(",")
            # What is asked here is watched, and only this list shows that one of our traces has been redefined.
            self.session.query(parameters)
        names = (f"vnacal{number}" for number in itertools.count(1))
        traces = []
        for ratio in ratios:
            name = next(name for name in names if not {name, name + WAVE_MARK} & set(taken))
            if ratio.switch_term or ratio.from_waves:
                name += WAVE_MARK
            traces.append(name)
            self.passing.on_undo(f"{self.calc}:PAR:DEL '{name}'")
            self.session.write(f"{self.calc}:PAR:SDEF '{name}','{_quantity(ratio)}'")
        self.session.write(f"{self.calc}:PAR:SEL '{traces[0]}'")
        return traces

    def read_axis(self) -> Real:
        return self.session.array(f"{self.calc}:DATA:STIM?", self.binary)

    def bypass(self, ports: Sequence[int], corrected: bool) -> None:
        self.refuse_offsets(ports)
        self.passing.set_all(dict.fromkeys(self.fixture_stages(ports), "0"))

    def refuse_offsets(self, ports: Sequence[int]) -> None:
        """Raise an InstrumentError if one of these ports has an offset."""
        offsets = {port: f"{self.sense}:CORR:OFFS{port}:STAT?" for port in ports}
        with self.session.read_ahead(*offsets.values()):
            for port, query in offsets.items():
                # Turning an offset off would erase its values.
                if self.session.flag(query):
                    raise InstrumentError(
                        f"port {port} of the {self.identity.model} has an offset, which would be in the data and "
                        "cannot be bypassed without erasing it. Reset it on the front panel, or use another channel"
                    )

    def fixture_stages(self, ports: Sequence[int]) -> list[str]:
        """Spell the switches of de-embedding and embedding."""
        return [f"{self.calc}:TRAN:VNET:SEND:{stage}{port}:STAT" for port in ports for stage in ("DEEM", "EMB")]

    def arm(self, sweeps: int) -> None:
        """Make one INIT run a number of sweeps, of this channel alone."""
        session, channel = self.session, self.channel
        with session.read_ahead("OUTP?", "CONF:CHAN:CAT?"):
            self.require_output()
            channels = self._other_channels()
        # The others would take turns with ours, each at its own power.
        settings = {f"INIT{number}:CONT": "0" for number in (channel, *channels)}
        settings |= {f"INIT{channel}:IMM:SCOP": "SING", f"TRIG{channel}:SOUR": "IMM"}
        self.passing.set_all(settings | {f"{self.sense}:SWE:COUN": str(sweeps)})

    def set_trigger(self, traces: list[str], averages: int) -> None:
        self.arm(averages)

    def trigger(self, averages: int, seconds: float) -> None:
        self.session.write(f"{self.sense}:AVER:CLE")
        self.session.wait(f"INIT{self.channel}:IMM", seconds)

    def _calibrations(self) -> int:
        """Count those of the channel. CORR:SST? would not do: it is the label of whichever trace is active."""
        return round(self.session.number(f"{self.sense}:CORR:DATA:PAR:COUN?"))

    def _pool_link(self) -> str:
        """Name the file of the cal pool that the channel is tied to, if any."""
        return self.session.text(f"MMEM:LOAD:CORR? {self.channel}")

    def preserve_calibration(self, changes: Changes, name: str | None, folder: PathLike | None) -> str | None:
        warn_of_unused_folder(self, folder)
        channel, header, calibrated = self.channel, f"{self.sense}:CORR:STAT", self._calibrations() > 0
        self._ports = rs_ports.assignments(self.session, channel, range(1, self.port_count + 1))
        was_on = calibrated and self.session.flag(f"{header}?")
        changes.on_undo(f"{header} {int(was_on)}", Step(rs_ports.ENABLE_PORTS, (self._ports,)))
        if not calibrated:
            return None
        link = self._pool_link()
        file = name_on_analyzer("cal")
        self.session.write(f"MMEM:STOR:CORR {channel},'{file}'")
        # Loading a file ties the channel to it.
        if link:
            changes.on_undo(f"MMEM:LOAD:CORR {channel},{quoted(link)}")
        else:
            changes.on_undo(f"MMEM:LOAD:CORR {channel},'{file}'", f"MMEM:LOAD:CORR:RES {channel}")
        return f"on the analyzer as {file}"

    def _untie(self) -> None:
        """New terms in a tied channel would overwrite the pool's file, for every channel and set-up that uses it."""
        if self._pool_link():
            self.session.write(f"MMEM:LOAD:CORR:RES {self.channel}")
            if link := self._pool_link():
                raise InstrumentError(f"channel {self.channel} stays tied to {link!r} in the cal pool")

    def write_terms(self, changes: Changes, ports: Sequence[int], terms: Mapping[Term, Complex], name: str) -> None:
        correction, method = f"{self.sense}:CORR", _METHODS[len(ports)]
        self._untie()
        self.session.write(f"{correction}:COLL:METH:DEF '{name}',{method},{','.join(map(str, sorted(ports)))}")
        self.session.write(f"{correction}:COLL:SAVE:SEL:DEF")
        # On a ZNB, a new calibration disables the ports that it does not cover.
        rs_ports.enable(self.session, self._ports)
        # Terms are taken only in hold after a sweep. Text is safer than a block on a link without EOI.
        self.arm(1)
        self.trigger(1, 2 * self.measurement_time(ports))
        self.passing.set("FORM", "ASC,0")
        for term, values in terms.items():
            if term.kind != "isolation":
                self.session.write(f"{correction}:CDAT {_address(term)},", as_text(values))
        self.session.write(f"{correction}:STAT 1")

    def calibration_axis(self) -> Real:
        if not self._calibrations():
            raise InstrumentError(
                f"the {self.identity.model} has no user calibration; it would return its factory terms"
            )
        return self.session.array(f"{self.sense}:CORR:STIM?", self.binary)

    def require_calibrated(self, ports: Sequence[int]) -> None:
        held = []
        for number in range(1, self._calibrations() + 1):
            query = f"{self.sense}:CORR:DATA:PAR{number}?"
            method, its_ports = self.session.text(f"{query} TYPE"), self.session.text(f"{query} PORT").split(",")
            one_path = method.upper().startswith("OPTP")
            if not one_path and set(map(str, ports)) <= set(map(str.strip, its_ports)):
                return
            held.append(f"{method} of port {' and '.join(its_ports)}")
        raise InstrumentError(
            f"the {self.identity.model} has no full calibration of {describe_ports(ports)}, but {', '.join(held)}"
        )

    def term_query(self, term: Term) -> str:
        return f"{self.sense}:CORR:CDAT? {_address(term)}"
