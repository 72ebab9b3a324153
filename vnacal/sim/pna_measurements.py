"""The channels, measurements and windows of the PNA's dialect, and the queries for their data."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable

import numpy as np

from vnacal.core.arrays import Complex
from vnacal.sim import scpi
from vnacal.sim.hardware import Has
from vnacal.sim.keysight import Keysight
from vnacal.sim.quantity import S11, S21, Quantity, Wave, waves_of
from vnacal.sim.scpi import Argument, ScpiError
from vnacal.sim.transfer import snp_columns

# A receiver or a ratio, then the driving port: `a2/b2,1`, or by physical names `R2/B,1`. The two cannot be mixed.
_NOTATIONS = [
    re.compile(rf"(?P<top>{receiver})(?:/(?P<bottom>{receiver}))?,\s*(?P<source>\d)")
    for receiver in (r"[ab]\d", r"[A-D]|R\d")
]
_TEST_RECEIVERS = "ABCD"
_NO_SUCH_MEASUREMENT = (106, "Requested measurement not found")
_NO_SUCH_WINDOW = (101, "Specified window does not exist")
_MOST_CHANNELS = 200  # the simulator's own limit, as is the next
_MOST_WINDOWS = 200
_TRACES_PER_WINDOW = 100
_NUMBERED_MEASUREMENTS = "A.12.70"  # the firmware that brought CALC:MEAS


class Measurements(Keysight):
    """In the state, `traces` has each measurement's number and quantity by its name.

    Names and numbers are unique across the channels. `windows` has each window's names by their trace numbers, and
    `window` is the first of them.
    """

    no_such_channel = (122, "Specified channel not found")

    def build(self) -> None:
        super().build()
        self.blank.settings |= {"traces": {}, "selected": "", "titles": {}, "uncorrected traces": set()}
        self.shared["windows"] = {1: {}}
        self._add_channel_commands()
        self._add_measurement_commands()
        self._add_window_commands()
        self._add_data_commands()

    def preset(self) -> None:
        super().preset()
        self._add_on_display("CH1_S11_1", S11)

    def set_up_as_a_user(self) -> None:
        super().set_up_as_a_user()
        self._add_on_display("gain", S21)

    def open_channel(self, number: int) -> None:
        self._require_free_channel(number)
        self.new_channel(number)
        with self.at(number):
            self._add_on_display(f"CH{number}_S21", S21)

    def snapshot(self) -> dict[str, object]:
        snapshot = super().snapshot()
        return snapshot | {"window": dict(snapshot["windows"].get(1, {}))}

    def quantities(self) -> Iterable[Quantity]:
        return [quantity for _, quantity in self.state["traces"].values()]

    def _has_old_forms(self) -> bool:
        """Whether a measurement is selected by its name, and read through the selection."""
        return self.hardware.has(Has.SELECTION_BY_NAME) or not self.hardware.since(_NUMBERED_MEASUREMENTS)

    # Channels

    def _add_channel_commands(self) -> None:
        self.on("SYSTem:CHANnels:CATalog?", lambda: _catalogue(sorted(self.channels)))
        self.on("SYSTem:CHANnels:DELete", self._delete_channel)
        self.on("SYSTem:MACRo:COPY:CHANnel<c>[:TO]", self._copy_channel)
        self.on("SYSTem:ACTive:CHANnel?", lambda: f"+{self.shared['active channel']}")
        self.on("SYSTem:ACTive:MEASurement?", self._active_measurement)
        self.on("SYSTem:MEASurement:CATalog?", self._measurement_numbers)

    def _require_free_channel(self, number: int) -> None:
        if number in self.channels or not 1 <= number <= _MOST_CHANNELS:
            raise ScpiError(scpi.OUT_OF_RANGE)

    def _copy_channel(self, target: Argument) -> None:
        """The settings and the calibration are copied, but not the measurements."""
        number = round(scpi.number(target))
        self._require_free_channel(number)
        copied = self.new_channel(number, like=self.channel)
        copied.settings |= {"traces": {}, "selected": "", "titles": {}, "uncorrected traces": set()}

    def _delete_channel(self, argument: Argument) -> None:
        number = round(scpi.number(argument))
        with self.at(number):
            self._delete_measurements()
        del self.channels[number]
        if self.shared["active channel"] == number:
            self.shared["active channel"] = min(self.channels, default=0)

    def _active_measurement(self) -> str:
        """Only a measurement on display can be the active one."""
        if self.shared["active channel"] not in self.channels:
            return quoted("")
        with self.at(self.shared["active channel"]):
            candidates = [self.state["selected"], *self.state["traces"]]
        return quoted(next((name for name in candidates if self._on_display(name)), ""))

    def _measurement_numbers(self, channel: Argument | None = None) -> str:
        if channel is None:
            return _catalogue(sorted(self._all_numbers()))
        with self.at(round(scpi.number(channel))):
            return _catalogue(number for number, _ in self.state["traces"].values())

    # Making and deleting measurements

    def _add_measurement_commands(self) -> None:
        root = "CALCulate<c>:PARameter"
        self.on(f"{root}:CATalog:EXTended?", self._names_and_parameters)
        self.on("CALCulate#:PARameter[:DEFine]:EXTended", self._define)
        self.on(f"{root}:DELete[:NAME]", lambda name: self._delete(self._known(name)))
        self.on("CALCulate#:PARameter:DELete:ALL", lambda _: self.delete_all_measurements())
        self.on(f"{root}:COUNt", self._replace_measurements)
        self.on(f"{root}:COUNt?", lambda: f"+{len(self.state['traces'])}")
        self.on(f"{root}:MNUMber[:SELect]?", lambda: f"+{self.state['traces'][self.selected()][0]}")
        if self.hardware.since("A.08.33"):
            self.on(f"{root}:MNUMber[:SELect]", self._select_by_number)
        if self._has_old_forms():
            self.on(f"{root}:SELect", lambda name, speed=None: self._select(self._known(name), speed))
            self.on(f"{root}:SELect?", lambda: quoted(self.state["selected"]))
        if self.hardware.since(_NUMBERED_MEASUREMENTS):
            self.on("CALCulate#:MEASure#:DEFine", self._define_numbered)
            self.on("CALCulate#:MEASure#:DELete", self._delete_numbered)

    def _all_numbers(self) -> dict[int, tuple[int, str]]:
        """Return the channel and the name of every measurement, by its number."""
        return {
            number: (channel.number, name)
            for channel in self.channels.values()
            for name, (number, _) in channel.settings["traces"].items()
        }

    def _all_names(self) -> set[str]:
        return {name for _, name in self._all_numbers().values()}

    def _next_number(self) -> int:
        return max(self._all_numbers(), default=0) + 1

    def _add(self, channel: int, name: str, quantity: Quantity, number: int) -> None:
        """A channel that is missing is made."""
        if name in self._all_names() or number in self._all_numbers():
            raise ScpiError(104, "Duplicate measurement name")
        if not name:
            raise ScpiError(scpi.ILLEGAL_VALUE)
        if channel not in self.channels:
            self._require_free_channel(channel)
            self.new_channel(channel)
        self.channels[channel].settings["traces"][name] = (number, quantity)

    def _add_on_display(self, name: str, quantity: Quantity) -> None:
        self._add(self.channel.number, name, quantity, self._next_number())
        window = self.shared["windows"].setdefault(1, {})
        window[max(window, default=0) + 1] = name

    def _define(self, channel: int, name: Argument, parameter: Argument) -> None:
        self._add(channel, scpi.string(name), self._quantity(parameter), self._next_number())

    def _define_numbered(self, channel: int, number: int, parameter: Argument) -> None:
        quantity = self._quantity(parameter)
        self._add(channel, f"CH{channel}_{_spelling(quantity)}_{number}", quantity, number)

    def _quantity(self, parameter: Argument) -> Quantity:
        text = scpi.unquoted(parameter)
        for notation in _NOTATIONS:
            if match := notation.fullmatch(text):
                return self.wave_or_ratio(match)
        return self.s_parameter(text)

    def wave(self, text: str) -> Wave:
        """A wave may also have its receiver's name: A to D for the waves b, and R1 and so on for the waves a."""
        if text in _TEST_RECEIVERS:
            return Wave("b", self.port(_TEST_RECEIVERS.index(text) + 1))
        return super().wave(text.replace("R", "a"))

    def _replace_measurements(self, count: Argument) -> None:
        """Asking for a number of traces throws the channel's own away."""
        wanted = int(self.within(1, _TRACES_PER_WINDOW, whole=True)(count))
        self._delete_measurements()
        for _ in range(wanted):
            self._add_on_display(f"CH{self.channel.number}_S11_{self._next_number()}", S11)

    def _delete(self, name: str) -> None:
        del self.state["traces"][name]
        self.state["titles"].pop(name, None)
        self.state["uncorrected traces"].discard(name)
        windows = self.shared["windows"]
        for number, window in windows.items():
            windows[number] = {trace: shown for trace, shown in window.items() if shown != name}
        if self.state["selected"] == name:
            self.state["selected"] = ""

    def _delete_numbered(self, _: int, number: int) -> None:
        """The number alone tells which measurement is meant."""
        if number not in self._all_numbers():
            raise ScpiError(*_NO_SUCH_MEASUREMENT)
        channel, name = self._all_numbers()[number]
        with self.at(channel):
            self._delete(name)

    def _delete_measurements(self) -> None:
        for name in list(self.state["traces"]):
            self._delete(name)

    def delete_all_measurements(self) -> None:
        """Delete those of every channel."""
        for number in self.channels:
            with self.at(number):
                self._delete_measurements()

    def _names_and_parameters(self, form: Argument = "NORM") -> str:
        """A trace's title stands in for its name, unless the names are asked for."""
        titles = self.state["titles"]
        if scpi.keyword(form, "NORMal", "DEFine") == "DEF":
            titles = {}
        traces = self.state["traces"].items()
        entries = [f"{titles.get(name, name)},{_spelling(quantity)}" for name, (_, quantity) in traces]
        return quoted(",".join(entries) or "NO CATALOG")

    # Selecting

    def _known(self, quoted_name: Argument) -> str:
        """Read the name of one of the channel's measurements. Case matters."""
        name = scpi.string(quoted_name)
        if name not in self.state["traces"]:
            raise ScpiError(*_NO_SUCH_MEASUREMENT)
        return name

    def _numbered(self, wanted: int) -> str:
        """Return the name of one of the channel's measurements."""
        for name, (number, _) in self.state["traces"].items():
            if number == wanted:
                return str(name)
        raise ScpiError(*_NO_SUCH_MEASUREMENT)

    def _select_by_number(self, number: Argument, speed: Argument | None = None) -> None:
        self._select(self._numbered(round(scpi.number(number))), speed)

    def _select(self, name: str, speed: Argument | None) -> None:
        """Selecting a measurement that is on display makes its channel the active one."""
        if speed is not None:
            if self.hardware.has(Has.SELECTION_BY_NAME) and not self.hardware.has(Has.FAST_SELECTION):
                raise ScpiError(scpi.PARAMETER_NOT_ALLOWED)
            scpi.keyword(speed, "FAST")
        self.state["selected"] = name
        if self._on_display(name):
            self.shared["active channel"] = self.channel.number

    def selected(self) -> str:
        """Return the name of the selected measurement. It is an error if there is none."""
        if not self.state["selected"]:
            raise ScpiError(103, "CALC measurement selection set to none")
        return str(self.state["selected"])

    # Windows

    def _add_window_commands(self) -> None:
        self.on("DISPlay:CATalog?", lambda: _catalogue(sorted(self.shared["windows"])))
        self.on("DISPlay:WINDow#[:STATe]", self._switch_window)
        self.on("DISPlay:WINDow#[:STATe]?", lambda number: int(number in self.shared["windows"]))
        self.on("DISPlay:WINDow#:CATalog?", lambda number: _catalogue(sorted(self._window(number))))
        self.on("DISPlay:WINDow#:TRACe#:FEED", self._feed)

    def _window(self, number: int) -> dict[int, str]:
        if number not in self.shared["windows"]:
            raise ScpiError(*_NO_SUCH_WINDOW)
        window: dict[int, str] = self.shared["windows"][number]
        return window

    def _on_display(self, name: str) -> bool:
        return any(name in window.values() for window in self.shared["windows"].values())

    def _switch_window(self, number: int, switch: Argument) -> None:
        if not 1 <= number <= _MOST_WINDOWS:
            raise ScpiError(scpi.SUFFIX_OUT_OF_RANGE)
        if scpi.boolean(switch):
            self.shared["windows"].setdefault(number, {})
        else:
            self.shared["windows"].pop(number, None)

    def _feed(self, window_number: int, trace: int, quoted_name: Argument) -> None:
        window = self._window(window_number)
        name = scpi.string(quoted_name)
        if trace in window:
            raise ScpiError(110, "Duplicate trace number")
        if len(window) >= _TRACES_PER_WINDOW:
            raise ScpiError(113, "Window is full")
        if name not in self._all_names():
            raise ScpiError(*_NO_SUCH_MEASUREMENT)
        window[trace] = name

    # Data

    def _add_data_commands(self) -> None:
        formats = scpi.one_of("AUTO", "MA", "DB", "RI")
        self.setting("MMEMory:STORe:TRACe:FORMat:SNP", "snp format", formats, default="AUTO")
        if self._has_old_forms():
            self.on("CALCulate<c>:DATA?", self._read_selected)
            # scikit-rf asks this of real analyzers without selecting a measurement.
            self.on("CALCulate<c>:DATA:SNP:PORTs?", self._read_matrix)
        if self.hardware.has(Has.CHANNEL_AXIS) or not self.hardware.since(_NUMBERED_MEASUREMENTS):
            self.on("SENSe<c>:X[:VALues]?", lambda: self.encode(self.axis()))
            if self.hardware.since("A.09.00"):
                self.on("CALCulate<c>:X[:VALues]?", lambda: self._read_axis(self.selected()))
        if self.hardware.since(_NUMBERED_MEASUREMENTS):
            root = "CALCulate<c>:MEASure#"
            self.on(f"{root}:X[:VALues]?", lambda number: self._read_axis(self._numbered(number)))
            self.on(f"{root}:DATA:SDATA?", lambda number: self.encode(self._trace(self._numbered(number))))
            self.on(f"{root}:DATA:RAW?", self._read_raw)
            self.on(f"{root}:DATA:SNP:PORTs?", self._read_numbered_matrix)

    def _read_axis(self, _measurement: str) -> bytes:
        """All measurements of a channel have one axis, but the query needs one that exists."""
        return self.encode(self.axis())

    def _trace(self, name: str) -> Complex:
        _, quantity = self.state["traces"][name]
        if name in self.state["uncorrected traces"]:
            return self.moved(self.uncorrected(quantity), quantity)
        return self.processed(quantity)

    def moved(self, values: Complex, quantity: Quantity) -> Complex:
        """The port extension comes after SDATA, unless fixturing moves it into the step of the error terms."""
        if not self.state["fixture"]:
            return values
        return super().moved(values, quantity)

    def _read_selected(self, tap: Argument) -> bytes:
        """RDATA is uncorrected whatever the state of the correction."""
        if scpi.keyword(tap, "SDATA", "RDATA") == "SDATA":
            return self.encode(self._trace(self.selected()))
        _, quantity = self.state["traces"][self.selected()]
        return self.encode(self.uncorrected(quantity))

    def _read_raw(self, number: int, parameter: Argument) -> bytes:
        self._numbered(number)  # the measurement must exist
        quantity = self._quantity(parameter)
        if quantity not in self.needed():
            raise ScpiError(*_NO_SUCH_MEASUREMENT)
        return self.encode(self.uncorrected(quantity))

    def _read_numbered_matrix(self, number: int, port_list: Argument) -> bytes:
        self._numbered(number)  # the measurement must exist
        return self._read_matrix(port_list)

    def _read_matrix(self, port_list: Argument) -> bytes:
        """The frequencies, then two columns for each parameter. One that is not measured comes as zeros."""
        ports = self.different_ports(re.split(r"[,\s]+", scpi.string(port_list).strip()))
        pairs = list(itertools.product(ports, ports))
        # Touchstone's order: by rows, but S11, S21, S12, S22 for two ports.
        if len(ports) == 2:
            pairs = [(receiver, source) for source, receiver in pairs]
        columns = [self.axis()]
        for receiver, source in pairs:
            if ("S", receiver, source) not in self.needed():
                columns += [np.zeros(len(self.axis()))] * 2
                continue
            columns += snp_columns(self.processed(("S", receiver, source)), self.shared["snp format"])
        return self.encode(np.concatenate(columns))


def quoted(text: str) -> str:
    """Write a string as the dialect does."""
    return '"' + text.replace('"', '""') + '"'


def _catalogue(numbers: Iterable[int]) -> str:
    return quoted(",".join(map(str, numbers)) or "EMPTY")


def _spelling(quantity: Quantity) -> str:
    """A catalogue has an underscore for the comma within a parameter."""
    kind, receiver, source = quantity
    if kind == "S":
        return f"S{receiver}{source}"
    return "/".join(f"{wave.letter}{wave.port}" for wave in waves_of(quantity) if wave) + f"_{source}"
