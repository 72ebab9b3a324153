"""`vnacal measure`, `upload`, `download`, `selftest` and `sim`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from vnacal.cli import options as o
from vnacal.cli.console import complain, fail_if, say, sweeping
from vnacal.cli.correct import Corrector
from vnacal.cli.files import show_calibration
from vnacal.errors import Error, InputError

if TYPE_CHECKING:
    from vnacal.analyzer import Analyzer


def _connect(address: str, **options: object) -> Analyzer:
    from vnacal.analyzer import connect

    return connect(address, **o.given(**options))


def measure(
    address: o.Address,
    output: Annotated[
        Path, Option("--output", "-o", help="NAME gives NAME.s2p, and with --cal also NAME_raw.s2p.")
    ] = Path("dut"),
    cal: Annotated[Path | None, Option(help="Set this calibration's sweep, and correct.")] = None,
    ports: o.Ports = None,
    flip: Annotated[
        bool, Option("--flip", help="With one-path: wait for the device to be turned round, and measure again.")
    ] = False,
    start: o.Start = None,
    stop: o.Stop = None,
    points: o.Points = None,
    spacing: o.Spacing = None,
    if_bandwidth: o.Bandwidth = None,
    power: o.Power = None,
    averages: o.Averages = None,
    allow_mismatch: Annotated[
        bool, Option("--allow-mismatch", help="Go on with another instrument or other settings.")
    ] = False,
    uncertainty: o.Uncertainty = False,
    influences: o.Influences = None,
    plot: o.Plot = False,
    driver: o.Driver = None,
    channel: o.Channel = None,
    timeout: o.Timeout = None,
    backend: o.Backend = None,
    log: o.Log = None,
    force: o.Force = False,
) -> None:
    """Measure a device, and correct it if a calibration is given."""
    import sys
    from dataclasses import replace

    from vnacal.analyzer.measuring import measure_raw, prepare
    from vnacal.calibration import load_calibration
    from vnacal.core.data import SParameters
    from vnacal.files.network import as_data
    from vnacal.files.output import refuse_existing
    from vnacal.files.touchstone import named_ports
    from vnacal.files.write import write_touchstone

    settings = o.given(
        start=start,
        stop=stop,
        points=points,
        spacing=spacing,
        if_bandwidth=if_bandwidth,
        power=power,
        averages=averages,
    )
    stem = output.with_suffix("") if named_ports(output.name) else output
    calibration, chosen = load_calibration(cal) if cal else None, o.port_list(ports)
    if stem.is_dir():
        stem /= "dut"
    numbers = chosen or (calibration.ports if calibration else (1, 2))
    if calibration:
        driven = calibration.ports[: len(calibration.terms.paths) or 1]
        if settings or not (numbers == calibration.ports or (len(numbers) == 1 and numbers[0] in driven)):
            raise InputError("--cal sets the sweep and the ports; --port can only pick one of its ports")
        if flip and (len(calibration.terms.paths) != 1 or len(numbers) == 1):
            raise InputError("--flip is for two-port data with a one-path calibration")
        corrector = Corrector(
            calibration, numbers[0] if len(numbers) == 1 else None, influences, uncertainty, plot, force
        )
        corrector.targets(stem, len(numbers))
    elif flip or uncertainty or influences or plot or allow_mismatch:
        raise InputError("--flip, --uncertainty, --influences, --plot and --allow-mismatch go with --cal")
    endings = ["_raw", *["_flipped_raw"] * flip] if calibration else [""]
    paths = [stem.with_name(f"{stem.name}{ending}.s{len(numbers)}p") for ending in endings]
    sweeps: list[SParameters] = []
    for path in paths:
        refuse_existing(path, force)
    with _connect(address, driver=driver, channel=channel, timeout=timeout, backend=backend, log=log) as vna:
        if calibration:
            prepare(vna, calibration, allow_mismatch)
        elif settings:
            panel = replace(vna.adopt(), if_bandwidth=None, power=None, averages=None)
            if panel.spacing == "segmented" and {"start", "stop", "points"} <= set(settings):
                panel = replace(panel, spacing="linear", segment_frequencies=None)
            vna.configure(replace(panel, **settings))
        for path in paths:
            if sweeps:
                complain("Turn the device round, then press Enter.")
                if not sys.stdin.readline():
                    raise InputError("the input ended before the device was turned round")
            with sweeping(vna.measurement_time(numbers)):
                network = measure_raw(vna, calibration, corrector.port) if calibration else vna.measure(numbers)
            sweeps.append(replace(as_data(network), source=str(path)))
            say(str(write_touchstone(path, sweeps[-1], overwrite=force)))
    if calibration:
        for path in corrector.write(sweeps[0], sweeps[1] if flip else None, stem):
            say(str(path))
        fail_if(calibration.findings)


def upload(
    address: o.Address,
    calibration: o.CalibrationFile,
    name: Annotated[str | None, Option(help="For the new cal set, on analyzers that name them.")] = None,
    backup_folder: Annotated[
        Path | None, Option(help="For a calibration that is displaced. Default: ~/vnacal-backups.")
    ] = None,
    driver: o.Driver = None,
    channel: o.Channel = None,
    timeout: o.Timeout = None,
    backend: o.Backend = None,
    log: o.Log = None,
) -> None:
    """Put a calibration on the analyzer, and prove it by a measurement.

    Leave a device connected that both reflects and transmits. An upload that disagrees with our correction is undone.
    """
    from vnacal.calibration import load_calibration

    cal = load_calibration(calibration)
    with _connect(address, driver=driver, channel=channel, timeout=timeout, backend=backend, log=log) as vna:
        vna.upload(cal, name=name, backup_folder=backup_folder)
        say(f"Calibration {cal.id} is active on the {vna.identity}, whose corrected sweep agrees with ours.")
    fail_if(cal.findings)


def download(
    address: o.Address,
    output: o.OutputFile,
    ports: o.Ports = None,
    driver: o.Driver = None,
    channel: o.Channel = None,
    timeout: o.Timeout = None,
    backend: o.Backend = None,
    log: o.Log = None,
    force: o.Force = False,
) -> None:
    """Save the analyzer's active calibration."""
    from vnacal.files.output import refuse_existing

    refuse_existing(output, force)
    with _connect(address, driver=driver, channel=channel, timeout=timeout, backend=backend, log=log) as vna:
        cal = vna.download(o.port_list(ports) or (1, 2))
    show_calibration(cal, cal.save(output, overwrite=force))


def selftest(
    address: o.Address,
    output: o.OutputFolder = Path("vnacal-selftest"),
    driver: o.Driver = None,
    channel: o.Channel = None,
    timeout: o.Timeout = None,
    backend: o.Backend = None,
    force: o.Force = False,
) -> None:
    """Try the driver on your analyzer, harmlessly.

    It sweeps at the present power within the present range, and writes a table and a transcript.
    """
    from vnacal.analyzer.connection import Options, is_simulated
    from vnacal.analyzer.link import VisaLink
    from vnacal.bench import selftest as exercises
    from vnacal.sim.inprocess import DirectLink

    link = DirectLink(address) if is_simulated(address) else VisaLink(address, backend or "@py")
    outcomes = exercises.selftest(
        link, Options(**o.given(driver=driver, channel=channel, timeout=timeout)), output, force
    )
    say(exercises.table(outcomes))
    complain(
        f"The table and the transcript are in {output}. The transcript holds the analyzer's serial number and data."
    )
    fail_if(any(item.result == "FAIL" for item in outcomes))


def sim(
    model: Annotated[str, Argument(metavar="MODEL", help="pna, e5080, ena, znb, zva, vectorstar or shockline.")],
    kit: o.Kits = None,
    sex: o.Sexes = None,
    port: Annotated[int, Option(help="The TCP port, on 127.0.0.1. Default: any free one.")] = 0,
    transport: Annotated[str, Option(help="socket or hislip.")] = "socket",
    noise: Annotated[float | None, Option(help="Of each reading. Default: 1e-4.")] = None,
    seed: Annotated[int, Option(min=0, help="Decides the errors and the noise.")] = 0,
) -> None:
    """Serve a simulated analyzer on loopback.

    It prints its address, and takes `open`, `load 2`, `thru`, `dut` or `inject overload` on standard input.
    """
    import re
    import sys
    import time

    from vnacal.kit.load import kits_for
    from vnacal.sim import serve

    kits = kits_for(kit or "ideal", 2, sex or ())
    with serve(model, kit=kits, seed=seed, transport=transport, port=port, **o.given(noise=noise)) as simulator:
        say(simulator.address)
        complain("Type what to connect (open, load 2, thru, adapter, dut, nothing, a file), inject FAULT, or quit.")
        for line in map(str.strip, sys.stdin):
            if line == "quit":
                return
            try:
                if line.startswith("inject "):
                    simulator.inject(line.removeprefix("inject "))
                elif match := re.fullmatch(r"(.+?)(?:\s+(\d(?:[, ]\d)?))?", line):
                    simulator.attach(None if match[1] == "nothing" else match[1], o.port_list(match[2]))
                complain("ok")
            except Error as error:
                complain(f"error: {error}")
        while True:  # without input, serve until interrupted
            time.sleep(0.5)
