"""Each thru of a multiport calibration as a two-port problem of its own."""

from __future__ import annotations

from dataclasses import replace

from vnacal.core.arrays import Complex
from vnacal.core.multiport import Pair
from vnacal.core.ports import describe_ports
from vnacal.core.suitability import Use
from vnacal.errors import CalibrationError
from vnacal.files.network import Data, label
from vnacal.solving.gather import Gathered, Given
from vnacal.solving.pairs import thru_name
from vnacal.solving.sweeps import Measured


class TwoOfMany(Gathered):
    """The standards of two ports of a multiport calibration, with the thru between them."""

    def __init__(self, whole: Gathered, pair: Pair, key: str, thru: Data) -> None:
        vars(self).update(vars(whole))
        self.ports = self.driven = pair
        self.kits = tuple(whole.kits[whole.ports.index(port)] for port in pair)
        self.idle = {}
        self._two_ports = {}
        self._read_at = {port: replace(self._read_at[port], others=[], transmissions=[]) for port in pair}
        sweep = Measured.read(thru, key)
        # A file with all of the calibration's ports has them in its order. A two-port has those of its thru.
        self._whole = whole if sweep.data.ports == len(whole.ports) else None
        order_is_open = pair[0] > pair[1] and self._whole is None and sweep.record.ports is None
        if order_is_open and sweep.data.source and self._ports_certain:
            raise CalibrationError(
                f"{label(key, sweep.data)} is named for {describe_ports(pair)} in that order, but analyzers export the "
                f"lower port first. If its port 1 is on port {pair[1]}, name it {thru_name(pair[::-1])}; otherwise "
                "exchange its ports first, with `vnacal convert --file-ports 2,1`"
            )
        self._add_two_port(Given(key, "thru", None, sweep))
        self._whole = None
        self._two_ports["thru"] = self.thru()._replace(key="thru")
        self._refuse_fillers()

    def use(self, wanted: tuple[int, ...]) -> Use:
        if self._whole:
            return self._whole.use(wanted)
        return super().use(wanted)


def read_crosstalk(whole: Gathered, isolation: Data) -> dict[Pair, Complex]:
    """Return what each port receives from each other, by receiver and source, with loads on all."""
    sweep = Measured.read(isolation, "isolation")
    rows = dict(zip(whole.ports, whole.sweeps.admit(sweep, "isolation", whole.use(whole.ports)), strict=True))
    return {(i, j): sweep.parameter(rows[i], rows[j], "isolation") for i in rows for j in rows if i != j}
