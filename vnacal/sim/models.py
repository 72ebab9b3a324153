"""The analyzers that can be simulated, and the names that choose one.

A model has the commands and the faults that its vendor documents. Its frequency range is that of the first model of
its dialect, and not its own. The serial numbers are made up; 999999 is how R&S marks simulated firmware.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from vnacal.errors import InputError
from vnacal.sim.anritsu import ShockLine, VectorStar
from vnacal.sim.copper_mountain import CopperMountain, Reflectometer
from vnacal.sim.fieldfox import FieldFox
from vnacal.sim.hardware import Hardware, Has
from vnacal.sim.instrument import Instrument
from vnacal.sim.keysight_ena import Ena
from vnacal.sim.keysight_pna import Pna
from vnacal.sim.nanovna_models import NANOVNAS
from vnacal.sim.rohde_schwarz import Znb, Znc, Znd, Znl, Zva

Model = tuple[type[Instrument], Hardware]

_NAME = re.compile(r"(?P<model>[^@]*?)(?:-(?P<ports>[24])PORT)?(?:@(?P<firmware>.*))?")
_FIRMWARE = re.compile(r"(?:[A-Z]\.|V)?\d{1,4}(?:\.\d{1,4}){1,3}")

_CURRENT = "A.19.30.21"
_OLD_FORMS = Has.SELECTION_BY_NAME | Has.FAST_SELECTION
_PNA = _OLD_FORMS | Has.CHANNEL_AXIS
_PNA_WITH_OFFSET = _PNA | Has.FREQUENCY_OFFSET
_PNA_L = _PNA | Has.ONE_REFERENCE_AT_A_TIME
_RANGING = Has.FACTORY_CORRECTION_ON | Has.RANGING_SWITCH | Has.FIXED_GAIN
# Keysight gives 32,001 points for "earlier firmware". Where that ends is assumed.
_FIRST_FIRMWARE_WITH_LONG_SWEEPS = "A.10.00"
_POINTS_OF_EARLY_FIRMWARE = (1, 32_001)

_CLASSIC_ENA = Has.TERM_UPLOAD | Has.TERM_DOWNLOAD | Has.POINT_TRIGGER_AND_SCOPE
_E5071C = _CLASSIC_ENA | Has.TRIGGER_AVERAGING | Has.FIXTURE_SIMULATOR | Has.RAW_DATA
_TWO_WAY_CMT = _E5071C | Has.DATA_BY_TRACE
_ONE_PATH_CMT = _CLASSIC_ENA | Has.TRIGGER_AVERAGING | Has.DATA_BY_TRACE | Has.FORWARD_ONLY
_ONE_PATH_FIELDFOX = Has.NETWORK_MODE | Has.FORWARD_ONLY
_E5061B = _CLASSIC_ENA | Has.TRIGGER_AVERAGING | Has.DATA_BY_TRACE | Has.AUTOMATIC_BANDWIDTH


def _pna(model: str, features: Has, firmware: str = _CURRENT, *, ports: int = 4, vendor: str = "Keysight") -> Model:
    identity = f"{vendor} Technologies,{model},SIMULATED,{firmware}"
    return Pna, Hardware(identity, ports, (1e7, 67e9), (1, 100_003), hislip=True, features=features)


def _e5080(model: str, features: Has, *, ports: int = 4) -> Model:
    """The newer models of the PNA's dialect, in a box, on USB or in a PXI frame."""
    return _changed(_pna(model, features, ports=ports), frequencies=(1e5, 53e9))


def _ena(model: str, features: Has, firmware: str, *, points: int = 1601, vendor: str = "Agilent") -> Model:
    identity = f"{vendor} Technologies,{model},SIMULATED,{firmware}"
    return Ena, Hardware(identity, 2, (3e5, 20e9), (2, points), hislip=False, features=features, channels=4, traces=4)


def _znx(model: str, firmware: str, features: Has = Has.NOTHING) -> Hardware:
    identity = f"Rohde-Schwarz,{model}-4Port,0000000000999999,{firmware}"
    return Hardware(identity, 4, (1e5, 40e9), (1, 100_001), hislip=True, features=features)


def _shockline(model: str, features: Has, *, ports: int = 2, points: int = 20_001) -> Model:
    identity = f"ANRITSU,{model},SIMULATED,V2025.4.3,V2.3.20"
    return ShockLine, Hardware(identity, ports, (5e4, 43.5e9), (2, points), hislip=False, features=features)


def _small_znx(dialect: type[Instrument], model: str, firmware: str, **changes: Any) -> Model:
    return _changed(_with_ports((dialect, _znx(model, firmware)), 2), **changes)


def _fieldfox(model: str, firmware: str, options: str, features: Has, vendor: str = "Keysight") -> Model:
    identity = f"{vendor} Technologies,{model},SIMULATED,{firmware}"
    hardware = Hardware(identity, 2, (3e4, 26.5e9), (2, 10_001), hislip=False, features=features, channels=1, traces=4)
    return FieldFox, replace(hardware, options=f'"{options}"')


def _cmt(identity: str, features: Has, *, ports: int = 2, hislip: bool = True) -> Model:
    return CopperMountain, Hardware(identity, ports, (1e5, 20e9), (2, 100_001), hislip, features, vxi11=False)


def _reflectometer(model: str, features: Has, firmware: str = "21.1.0/1.0") -> Model:
    identity = f"Copper Mountain Technologies, {model}, SIMULATED, {firmware}"
    _, hardware = _cmt(identity, _CLASSIC_ENA | Has.DATA_BY_TRACE | features, ports=1, hislip=False)
    return Reflectometer, replace(hardware, channels=4, traces=4)


def _changed(model: Model, **changes: Any) -> Model:
    dialect, hardware = model
    return dialect, replace(hardware, **changes)


def _with_ports(model: Model, ports: int) -> Model:
    _, hardware = model
    features = hardware.features
    # Of the N5230A and N5230C, only those with four ports share a reference receiver.
    if ports == 2 and ",N5230" in hardware.identity:
        features &= ~Has.ONE_REFERENCE_AT_A_TIME
    identity = re.sub(r"-\dPort", f"-{ports}Port", hardware.identity)
    return _changed(model, identity=identity, ports=ports, features=features)


UNITS: dict[str, Model] = {
    "N5227B": _pna("N5227B", _PNA_WITH_OFFSET),
    "N5242A": _pna("N5242A", _PNA_WITH_OFFSET, "A.10.65.01"),
    "N5245A": _pna("N5245A", _PNA_WITH_OFFSET, "A.10.49.08", vendor="Agilent"),
    "N5225A": _pna("N5225A", _PNA_WITH_OFFSET, "A.09.90.21", vendor="Agilent"),
    "E8361C": _pna("E8361C", _PNA, "A.09.42.12", ports=2, vendor="Agilent"),
    "E8362C": _pna("E8362C", _PNA & ~Has.FAST_SELECTION, "A.09.42.12", ports=2, vendor="Agilent"),
    "N5230A": _pna("N5230A", _PNA_L, "A.09.20", vendor="Agilent"),
    "N5230C": _pna("N5230C", _PNA_L, "A.09.20", vendor="Agilent"),
    "N5231B": _pna("N5231B", _PNA_L),
    "N5232A": _pna("N5232A", _PNA_L, "A.10.65.01"),
    "N5232B": _pna("N5232B", _PNA_L),
    "N5239B": _pna("N5239B", _PNA_L, ports=2),
    "E5080A": _e5080("E5080A", Has.FACTORY_CORRECTION_ON),
    "E5080B": _e5080("E5080B", _RANGING),
    "E5081A": _e5080("E5081A", _RANGING),
    "P5004B": _e5080("P5004B", _RANGING | _OLD_FORMS, ports=2),
    "M9804A": _e5080("M9804A", _RANGING),
    "M9485A": _e5080("M9485A", Has.FACTORY_CORRECTION_ON | Has.RANGING_SWITCH | Has.RANGING_SPARES_S_PARAMETERS),
    "M9837A": _e5080("M9837A", Has.FACTORY_CORRECTION_ON | Has.FIXED_GAIN, ports=2),
    "P9374B": _e5080("P9374B", Has.FACTORY_CORRECTION_ON | Has.FIXED_GAIN, ports=2),
    "P9374A": _e5080("P9374A", Has.FACTORY_CORRECTION_ON | _PNA, ports=2),
    "M9374A": _e5080("M9374A", Has.FACTORY_CORRECTION_ON | _PNA, ports=2),
    "E5071C": _changed(_ena("E5071C", _E5071C, "B.13.01", points=20_001), ports=4, channels=16, traces=16),
    "E5061B": _ena("E5061B", _E5061B, "A.02.09"),
    "E5061B-TR": _ena("E5061B", _E5061B | Has.FORWARD_ONLY, "A.02.09"),
    "E5063A": _ena("E5063A", _CLASSIC_ENA, "A.07.06", points=10_001, vendor="Keysight"),
    # Their early guide has no query for the terms, and a later one has. Each model here follows one of the two.
    "E5061A": _ena("E5061A", Has.POWER_WINDOW, "A.02.00"),
    "E5062A": _ena("E5062A", Has.POWER_WINDOW | Has.TERM_DOWNLOAD, "A.03.00"),
    "ZNB40": (Znb, _znx("ZNB40", "2.86", Has.PORTS_DISABLED_BY_CALIBRATION)),
    "ZNA43": (Znb, _znx("ZNA43", "2.73", Has.ENHANCED_WAVE_CORRECTION)),
    "ZNL20": _with_ports((Znl, _znx("ZNL20", "1.80")), 2),
    "ZVA50": (
        Zva,
        Hardware(
            "Rohde&Schwarz,ZVA50-4Port,0000000000999999,3.60",
            ports=4,
            frequencies=(1e7, 50e9),
            points=(1, 60_001),
            hislip=True,
            features=Has.ENHANCED_WAVE_CORRECTION,
        ),
    ),
    "MS4647B": (
        VectorStar,
        Hardware(
            "ANRITSU,MS4647B,SIMULATED,V2023.9.1",
            ports=4,
            frequencies=(7e4, 70e9),
            points=(2, 100_000),
            hislip=False,
            features=Has.POWER_IN_DBM,
        ),
    ),
    "MS46522B": _shockline("MS46522B", Has.POWER_IN_DBM),
    "MS46524B": _shockline("MS46524B", Has.POWER_IN_DBM, ports=4),
    "MS46122B": _shockline("MS46122B", Has.HIGH_AND_LOW_POWER, points=16_001),
    "MS46322B": _shockline("MS46322B", Has.HIGH_AND_LOW_POWER, points=16_001),
    "MS46121B": _shockline("MS46121B", Has.NOTHING, ports=1),
}
"""Each analyzer by its model number."""

MODELS: dict[str, Model] = {
    "pna": UNITS["N5227B"],
    "e5080": UNITS["E5080B"],
    "ena": UNITS["E5071C"],
    "znb": UNITS["ZNB40"],
    "zva": UNITS["ZVA50"],
    "vectorstar": UNITS["MS4647B"],
    "shockline": UNITS["MS46522B"],
}
"""The analyzer that stands for each family."""

OTHER_UNITS: dict[str, Model] = {
    "N9918A": _fieldfox("N9918A", "A.12.45", "210,211", Has.NETWORK_MODE),
    "N9913A": _fieldfox("N9913A", "A.09.60", "210,211", Has.NETWORK_MODE),
    "N9914A": _fieldfox("N9914A", "A.07.75", "210,211", Has.NETWORK_MODE, "Agilent"),
    "N9914A-TR": _fieldfox("N9914A", "A.12.45", "210", _ONE_PATH_FIELDFOX),
    "N9914A-CAT": _fieldfox("N9914A", "A.12.45", "", Has.NOTHING),
    "N9916A": _fieldfox(
        "N9916A", "A.07.29,2014-02-20.14:09", "210,211", Has.NETWORK_MODE | Has.NARROW_BANDWIDTH_RANGE, "Agilent"
    ),
    "N9912A": _fieldfox("N9912A", "A.06.23", "303", _ONE_PATH_FIELDFOX | Has.NARROW_BANDWIDTH_RANGE, "Agilent"),
    "C1420": _cmt("CMT, C1420, SIMULATED, 25.3.1/2", _TWO_WAY_CMT, ports=4),
    "M5065": _cmt("CMT,M5065,SIMULATED,25.3.1/2", _TWO_WAY_CMT),
    # The manual prints a dash in this name. That it is sent as Windows encodes it is assumed.
    "TR1300": _cmt(
        "Copper Mountain Technologies, Planar \x96 TR1300/1, SIMULATED, 21.1.0/1.0", _ONE_PATH_CMT, hislip=False
    ),
    "R60": _reflectometer("R60", Has.NOTHING),
    "R60-LINUX": _reflectometer("R60", Has.TEXT_ONLY, "1.7.1"),
    "R180": _reflectometer("R180", Has.NOTHING),
    "R54": _reflectometer("R54", Has.HIGH_AND_LOW_POWER),
    "R140": _reflectometer("R140", Has.HIGH_AND_LOW_POWER),
    "ZNLE18": _small_znx(
        Znl,
        "ZNLE18",
        "1.80",
        identity="Rohde-Schwarz,ZNLE18-2Port,0000.0000K00/999999,1.80",
        points=(1, 5001),
        features=Has.NARROW_POWER_RANGE,
    ),
    "ZND": _small_znx(Znd, "ZND", "2.86", points=(1, 5001), options="ZND-K5"),
    "ZND-TR": _small_znx(Znd, "ZND", "2.86", points=(1, 5001), features=Has.FORWARD_ONLY),
    "ZNC3": _small_znx(Znc, "ZNC3", "1.92"),
}
OTHER_MODELS: dict[str, Model] = {
    "fieldfox": OTHER_UNITS["N9918A"],
    "cmt": OTHER_UNITS["C1420"],
    "znl": UNITS["ZNL20"],
}
"""Families and model numbers that are kept apart, as whatever goes through `MODELS` expects a driver for each."""


def find(name: str) -> Model:
    """Return the analyzer for a name such as `pna`, `N5232B`, `vectorstar-2port` or `N5230C-2port@A.08.20`."""
    named = MODELS | OTHER_MODELS | UNITS | OTHER_UNITS
    known = {key.upper(): model for key, model in named.items()}
    parts = _NAME.fullmatch(name.upper())
    if parts is None or parts["model"] not in known:
        raise InputError(f"there is no simulated model {name!r}; there are {', '.join([*named, *NANOVNAS])}")
    model = known[parts["model"]]
    if parts["ports"]:
        if int(parts["ports"]) > model[1].ports:
            raise InputError(f"the simulated {parts['model']} cannot have {parts['ports']} ports")
        model = _with_ports(model, int(parts["ports"]))
    if parts["firmware"] is not None:
        model = _with_firmware(model, parts["firmware"])
    dialect, hardware = model
    if dialect is Pna and not hardware.since(_FIRST_FIRMWARE_WITH_LONG_SWEEPS):
        return _changed(model, points=_POINTS_OF_EARLY_FIRMWARE)
    return model


def _with_firmware(model: Model, firmware: str) -> Model:
    _, hardware = model
    if not _FIRMWARE.fullmatch(firmware):
        raise InputError(f"{firmware!r} is no firmware version; this model's own is {hardware.firmware}")
    fields = hardware.identity.split(",")
    fields[3] = firmware
    return _changed(model, identity=",".join(fields))
