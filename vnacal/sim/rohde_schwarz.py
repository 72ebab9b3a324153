"""The simulated Rohde & Schwarz analyzers."""

from __future__ import annotations

import copy
from collections.abc import Iterable

from vnacal.sim import scpi
from vnacal.sim.correction import REFLECTION, CalSet, Key
from vnacal.sim.instrument import S11, S21, Instrument, Quantity
from vnacal.sim.scpi import Argument, ScpiError

# TOSM, which is the vendor's name for SOLT, has no isolation terms.
_ROLES = {
    "DIRECTIVITY": "directivity",
    "SRCMATCH": "source match",
    "REFLTRACK": "reflection tracking",
    "LOADMATCH": "load match",
    "TRANSTRACK": "transmission tracking",
}
_PORTS_OF_METHOD = {"TOSM": 2, "FOP": 1}
# A wave is A or B, its port, D and the driving port. The forward switch term is A2D1/B2D1, and the raw S21 B2D1/A1D1.
_RATIOS = {
    "a/b": r"A(?P<receiver>\d)D(?!(?P=receiver))(?P<source>\d)/B(?P=receiver)D(?P=source)",
    "b/a": r"B(?P<receiver>\d)D(?P<source>\d)/A(?P=source)D(?P=source)",
}
_SPELLINGS = {
    "S": "S{receiver}{source}",
    "a/b": "A{receiver}D{source}/B{receiver}D{source}",
    "b/a": "B{receiver}D{source}/A{source}D{source}",
}
# The stages that simulate a fixture at a port: their keys in the state, and their keywords.
_FIXTURE_STAGES = {"embedding": "EMBedding", "de-embedding": "DEEMbedding"}
_OFFSET_DELAY = 30e-12  # seconds, one way, at each port that has an offset
_LONGEST_INTEGER = 1e15  # whole numbers below this are written without a point or an exponent


class Zva(Instrument):
    """S-parameters always carry the factory correction, and uploaded terms act on top of it. It starts de-embedding.

    In the state, `traces` has each trace's quantity by its name, and `offsets` the ports that have an offset.
    """

    empty_queue = '0,"No error"'
    # The manuals' value for a point that has not been measured yet.
    unswept = 9.91e37 + 9.91e37j

    def build(self) -> None:
        self.add_sized_format(ascii_reply="ASC,0")
        self.setting("SYSTem:LANGuage", "language", lambda name: _quoted(scpi.string(name)), default="'SCPI'")
        self.on("INSTrument:PORT:COUNt?", lambda: self.hardware.ports)
        self._add_sweep_commands()
        self._add_trace_commands()
        self._add_processing_commands()
        self._add_correction_commands()

    def preset(self) -> None:
        super().preset()
        self.state |= {"traces": {"TRC1": S21}, "selected": "TRC1", "format": "ASC", "trigger": "IMM"}
        self.state |= {"de-embedding 1": False, "offsets": set()}

    # Replies

    def show(self, value: float) -> str:
        """A plain integer where possible, as in 24000000000."""
        if value == int(value) and abs(value) < _LONGEST_INTEGER:
            return str(int(value))
        return repr(value).upper()

    def describe(self, error: ScpiError, header: str) -> str:
        """The command is echoed, with a line feed inside the quotes."""
        echo = header.replace('"', "")
        return f'{error.code},"{error.text};{echo}\n"'

    # Stimulus and sweeping

    def _add_sweep_commands(self) -> None:
        sweep_types = scpi.one_of("LINear", "LOGarithmic", "SEGMent", "POWer", "CW")
        self.setting("SENSe<c>:SWEep:TYPE", "type", sweep_types, default="LIN")
        self.add_bandwidth((1, 1.5, 2, 3, 5, 7), top=1e6, default=1e4)
        self.setting("SOURce<c>:POWer", "power", self.within(-40, 10), default=-10.0)
        self.setting("OUTPut[:STATe]", "output", scpi.boolean)
        self.setting("INITiate<c>:CONTinuous", "continuous", scpi.boolean, default=True)
        sources = scpi.one_of("IMMediate", "EXTernal", "MANual")
        self.setting("TRIGger<c>[:SEQuence]:SOURce", "trigger", sources, default="EXT")
        self.setting("SENSe<c>:SWEep:COUNt", "sweep count", self.within(1, 999, whole=True), default=1)
        self.on("SENSe<c>:SWEep:TIME?", self.sweep_time)
        self.on("INITiate<c>[:IMMediate]", self._initiate)

    def _initiate(self) -> None:
        """On any trigger but the immediate one nothing is swept, and there is no error."""
        if self.state["continuous"]:
            raise ScpiError(scpi.INIT_IGNORED)
        if self.state["trigger"] == "IMM":
            for _ in range(self.state["sweep count"]):
                self.sweep()

    # Traces and their data

    def _add_trace_commands(self) -> None:
        self.state |= {"traces": {"TRC1": S21, "MATCH": S11}, "selected": "TRC1"}
        self.on("CONFigure:TRACe:CATalog?", self._numbers_and_names)
        self.on("CALCulate<c>:PARameter:CATalog?", self._names_and_parameters)
        self.on("CALCulate<c>:PARameter:SDEFine", self._define)
        self.on("CALCulate<c>:PARameter:SELect", lambda name: self.state.update(selected=self.known(name)))
        self.on("CALCulate<c>:PARameter:SELect?", lambda: _quoted(self.state["selected"]))
        self.on("CALCulate<c>:PARameter:DELete", self._delete)
        self.on("CALCulate<c>:DATA:STIMulus?", self._read_axis)
        self.on("CALCulate<c>:DATA?", lambda tap: self.read(self._active(), tap))

    def quantities(self) -> Iterable[Quantity]:
        return list(self.state["traces"].values())

    def known(self, quoted_name: Argument) -> str:
        """Read the name of a trace that exists. Names ignore case, and are reported in capitals."""
        name = scpi.string(quoted_name).upper()
        if name not in self.state["traces"]:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        return name

    def _active(self) -> str:
        """Return the name of the active trace. A channel may have none, which is an error here."""
        return self.known(_quoted(self.state["selected"]))

    def _numbers_and_names(self) -> str:
        return _quoted(",".join(f"{number},{name}" for number, name in enumerate(self.state["traces"], 1)))

    def _names_and_parameters(self) -> str:
        entries = []
        for name, (kind, receiver, source) in self.state["traces"].items():
            entries += [name, _SPELLINGS[kind].format(receiver=receiver, source=source)]
        return _quoted(",".join(entries))

    def _define(self, quoted_name: Argument, parameter: Argument) -> None:
        """The new trace becomes the active one, and replaces any of the same name."""
        quantity = self.parameter(scpi.string(parameter).upper(), _RATIOS)
        name = scpi.string(quoted_name).upper()
        self.state["traces"][name] = quantity
        self.state["selected"] = name

    def _delete(self, name: Argument) -> None:
        """If the active trace goes, the newest one takes its place."""
        del self.state["traces"][self.known(name)]
        if self.state["selected"] not in self.state["traces"]:
            self.state["selected"] = next(reversed(self.state["traces"]), "")

    def _read_axis(self) -> bytes | str:
        """The axis is that of the active trace. One whose name is empty gives an empty reply."""
        if not self._active():
            return ""
        return self.encode(self.axis())

    def read(self, name: str, tap: Argument) -> bytes:
        """Return a trace at one of the taps that the model has."""
        scpi.keyword(tap, "SDATa")  # any other is refused
        return self.encode(self.processed(self.state["traces"][name]))

    # Offsets and fixtures

    def _add_processing_commands(self) -> None:
        self.state["offsets"] = set()
        self.on("SENSe<c>:CORRection:OFFSet#:STATe?", lambda port: int(port in self.state["offsets"]))
        for stage, word in _FIXTURE_STAGES.items():
            self.state |= {f"{stage} {port}": False for port in self.testset.port_numbers}
            self.setting(f"CALCulate<c>:TRANsform:VNETworks:SENDed:{word}#:STATe", stage, scpi.boolean, default=False)
        self.state["de-embedding 1"] = True

    def factory_correction(self) -> bool:
        return True

    def extension(self, receiver: int, source: int) -> float:
        passed = [port for port in (receiver, source) if port in self.state["offsets"]]
        return _OFFSET_DELAY * len(passed)

    def fixtured(self, receiver: int, source: int) -> bool:
        return any(self.state[f"{stage} {port}"] for stage in _FIXTURE_STAGES for port in (receiver, source))

    # Error terms: declare the method, save an ideal calibration, then overwrite its terms

    def _add_correction_commands(self) -> None:
        self.pool: dict[str, CalSet] = {}
        """The calibrations stored on the analyzer, by file name."""
        self._declared_ports: list[int] = []
        root = "SENSe<c>:CORRection"
        self.add_correction_switch(f"{root}[:STATe]")
        self.on(f"{root}:SSTate?", self._calibration_label)
        self.on(f"{root}:STIMulus?", self._calibration_axis)
        self.on(f"{root}:COLLect:METHod:DEFine", self._declare)
        self.on(f"{root}:COLLect:SAVE:SELected:DEFault", self._save_ideal)
        self.on(f"{root}:CDATa", self._store)
        self.on(f"{root}:CDATa?", self._recall)
        self.on("MMEMory:STORe:CORRection", self._to_pool)
        self.on("MMEMory:LOAD:CORRection", self._from_pool)

    def _calibration_label(self) -> str:
        if not self.calibration:
            return "''"
        if self.state["correction"]:
            return "'CAL'"
        return "'CAL OFF'"

    def _calibration_axis(self) -> bytes:
        if not self.calibration:
            return self.encode(self.axis())
        return self.encode(self.calibration.frequencies)

    def _declare(self, name: Argument, method: Argument, *ports: Argument) -> None:
        scpi.string(name)  # it must have its quotes, and is not kept
        if len(set(ports)) != _PORTS_OF_METHOD[scpi.keyword(method, "TOSM", "FOPort")]:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        self._declared_ports = [self.port(port) for port in ports]

    def _save_ideal(self) -> None:
        if not self._declared_ports:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self.calibration = CalSet.ideal(self.axis(), self._declared_ports, isolation=False)
        self.state["correction"] = True

    def _term(self, name: Argument, source: Argument, load: Argument) -> Key:
        """The source port comes first. For a reflection term the load port is a dummy."""
        role = _ROLES.get(scpi.string(name).upper())
        if role is None:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        if role in REFLECTION:
            load = source
        return role, self.port(source), self.port(load)

    def _store(self, name: Argument, source: Argument, load: Argument, *data: Argument) -> None:
        key = self._term(name, source, load)
        # The manuals require the sweep to be stopped.
        if self.state["continuous"]:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self.store_term(self.calibration_with(key), key, data)

    def _recall(self, name: Argument, source: Argument, load: Argument) -> bytes:
        """Without an active calibration the factory's terms come back, with no error."""
        key = self._term(name, source, load)
        if self.calibration and self.state["correction"]:
            return self.stored_term(key)
        # The port's own directivity stands for any of them.
        return self.encode(self.testset.box(self.port(source), self.axis()).directivity)

    def _to_pool(self, channel: Argument, name: Argument) -> None:
        if not self.calibration:
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        self.pool[scpi.string(name)] = copy.deepcopy(self.calibration)

    def _from_pool(self, channel: Argument, quoted_name: Argument) -> None:
        name = scpi.string(quoted_name)
        if name not in self.pool:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        self.calibration = copy.deepcopy(self.pool[name])
        self.state["correction"] = True


class Znb(Zva):
    """Adds reading by name, and the taps before user correction (NCData) and before all correction (UCData)."""

    def build(self) -> None:
        super().build()
        self.on("CALCulate<c>:DATA:TRACe?", lambda name, tap: self.read(self.known(name), tap))

    def read(self, name: str, tap: Argument) -> bytes:
        word = scpi.keyword(tap, "SDATa", "NCData", "UCData")
        if word == "SDAT":
            return super().read(name, tap)
        quantity = self.state["traces"][name]
        kind, _, _ = quantity
        # Only wave ratios can be had without the factory correction.
        if word == "UCD" and kind == "S":
            raise ScpiError(scpi.SETTINGS_CONFLICT)
        return self.encode(self.uncorrected(quantity))


def _quoted(text: str) -> str:
    return f"'{text}'"
