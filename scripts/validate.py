"""Reproduce the figures on real measurements in docs/validation.md, through the command line where it applies.

The data belongs to others and is not in this repository. Give its folder, or have it in ../shared.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import skrf

import vnacal
from detection import REFLECTS, caught, exchange
from vnacal.cli import main
from vnacal.kit.standard import Table
from vnacal.solving.kit_check import check_kit

ROOT = Path(__file__).resolve().parent.parent
# The least expanded uncertainty (k = 2) on the certificate of the coax set's mismatch.
CERTIFIED = 0.009


class Row(NamedTuple):
    """A measured figure. The tests hold it to its limit and to its recorded value."""

    what: str
    value: float
    limit: float | None = None
    """One with an outside reason: a certificate, the digits of a published value, or exact arithmetic."""
    recorded: float | None = None
    """What was measured, rounded up. It shows a change, and says nothing of how good the figure is."""

    @property
    def holds(self) -> bool:
        return all(self.value <= bound for bound in (self.limit, self.recorded) if bound is not None)


def run(*arguments: object, status: int = 0) -> None:
    """Run a command. Its status is 0 only if the checks have no finding."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stopped:
            if stopped.code != status:
                raise AssertionError(f"{arguments} ended with {stopped.code}:\n{output.getvalue()}") from None


def largest(difference: Any) -> float:
    return float(np.abs(difference).max())


def at(network: skrf.Network, hertz: float) -> Any:
    return network.s[np.abs(network.f - hertz).argmin()]


def on_grid(network: skrf.Network, frequencies: Any) -> skrf.Network:
    """Interpolate real and imaginary parts linearly, as the source of the MEMS switch's data does."""
    return skrf.Network(f=frequencies, f_unit="Hz", s=np.interp(frequencies, network.f, network.s[:, 0, 0]))


def mems_switch(data: Path, work: Path) -> Iterator[Row]:
    home, states = data / "ecal-mems-switch-nist", ("short", "open", "load")
    cool_downs = {f"state{number}": letter for number, letter in zip("432165", "ABCDEF", strict=True)}
    raw = {name: vnacal.read(home / f"raw/port4_MOS{name[-1]}.s1p") for name in cool_downs}
    models = {name: vnacal.read(next(home.glob(f"kit/MOS{name[-1]}*"))) for name in cool_downs}
    definitions: dict[str, Any] = {name: on_grid(model, raw[name].f) for name, model in models.items()}
    mechanical = vnacal.Kit.from_data(**definitions)
    beside = {s: {name: home / f"raw/ecal_{s}_{letter}.s1p" for name, letter in cool_downs.items()} for s in states}
    kit = vnacal.characterise_states(mechanical, raw, beside)
    ours = {state: kit.response(state, raw["state1"].f) for state in states}
    misses = [ours[state].s - vnacal.read(home / f"reference/port4_{state}_tier2.s1p").s for state in states]
    yield Row("MEMS switch: its states, characterised, against the source's", largest(misses), 1e-12)
    yield Row("MEMS switch: the largest reflection of its open", largest(ours["open"].s))
    device = vnacal.read(home / "use/port4_1k.s1p")
    # Only the rows on either side of these frequencies are in the data, so that is how they are meant to be read.
    in_use = {
        name: each.changed(data=Table.of(on_grid(ours[name], device.f), name)) for name, each in kit.standards.items()
    }
    named = [word for state in states for word in ("--standard", f"{state}={home}/use/ecal_{state}_1k.s1p")]
    saved = kit.changed(standards=in_use).save(work / "kit.toml")
    # At the second point the source match of this bench is 0.82, which is a finding. From there on there is none.
    run("solve", "sol", *named, "--kit", saved, "--start", "350MHz", "-o", work / "above.vcal")
    run("solve", "sol", *named, "--kit", saved, "-o", work / "a.vcal", status=1)
    result, model = vnacal.load_calibration(work / "a.vcal").correct(device), on_grid(models["state5"], device.f)
    db, degrees = (np.loadtxt(home / f"reference/S11_{unit}-5.txt", comments="!")[:, 1] for unit in ("dB", "degrees"))
    miss = (result.s / model.s)[:, 0, 0] - 10 ** (db / 20) * np.exp(1j * np.radians(degrees))
    # The 0.011 that is quoted for this set is rounded: scikit-rf too gives 0.01107, at one point of the 401.
    yield Row("MEMS switch: an offset short against NIST's own program", largest(miss), recorded=0.01108)
    yield Row("MEMS switch: the same, points beyond 0.0110", int((np.abs(miss) > 0.011).sum()), recorded=1)
    yield Row("MEMS switch: the same, median", float(np.median(np.abs(miss))), recorded=0.005)
    yield Row(
        "MEMS switch: the same at 7.65 GHz against scikit-rf", largest(at(result, 7.65e9) - 0.897022 + 0.350151j), 1e-6
    )
    yield Row("MEMS switch: the same against its model", largest(result.s - model.s), recorded=0.305)


def librecal(data: Path, work: Path) -> Iterator[Row]:
    path = data / "librecal-kit-file/LIBRECAL.cal"
    run("kit", "check", path, status=1)
    kit, (_, problems) = vnacal.load_kit(path), check_kit(vnacal.load_kit(path), None, None)
    thru = kit.response("thru_12", 1e6).s[0]
    misses = [kit.response("open_1", 1e6).s[0, 0, 0] - (1.36659 - 0.771479j), thru[1, 0] - (0.614362 + 0.467344j)]
    yield Row("LibreCAL: two coefficients against the file", largest(misses), 1e-12)
    expected = [f"open_{port} has gain" for port in "1234"]
    expected += [f"thru_{pair} is not reciprocal" for pair in ("12", "13", "14", "23", "24", "34")]
    unnoticed = [text for text in expected if not any(text in problem for problem in problems)]
    yield Row("LibreCAL: active opens and non-reciprocal thrus that `kit check` misses, of 10", len(unnoticed), 0)


def coax_files(data: Path) -> tuple[Path, dict[str, Any]]:
    home = data / "coax-solt-solr-40ghz"
    stems = {"open": "open", "short": "short", "load": "match", "thru": "Thru"}
    return home, {name: next((home / "kit").glob(f"{stem}*")) for name, stem in stems.items()}


def coax(data: Path, work: Path) -> Iterator[Row]:
    home, files = coax_files(data)
    kit = vnacal.Kit.from_data(**files).save(work / "kit.toml")
    reference = home / "reference/mismatch_female.csv"
    run("solve", "solt", home / "raw", "--kit", kit, "-o", work / "solt.vcal")
    for port in (1, 2):
        raw = home / f"raw/mismatch_p{port}_S_param_001.s2p"
        run("correct", work / "solt.vcal", raw, "--port", port, "-o", work)
        run("verify", work / f"{raw.stem}.s1p", reference)
        outcome = vnacal.verify(work / f"{raw.stem}.s1p", reference)
        yield Row(
            f"SOLT: mismatch on port {port} against its certificate", largest(outcome.difference), CERTIFIED, 0.004
        )
    run("solve", "solr", home / "raw", "--kit", kit, "-o", work / "solr.vcal")
    run("correct", work / "solr.vcal", home / "raw/thru_S_param_001.s2p", "-o", work)
    adapter, certified = vnacal.read(work / "thru_S_param_001.s2p"), vnacal.load_kit(kit)
    miss = adapter.s - certified.response("thru", adapter.f).s
    yield Row("Unknown thru, no hint: adapter's S21 against its certificate", largest(miss[:, 1, 0]), recorded=0.017)


def coax_mistakes(data: Path, work: Path) -> Iterator[Row]:
    home, files = coax_files(data)
    kit, reference = vnacal.Kit.from_data(**files), home / "reference/mismatch_female.csv"

    def raw(name: str) -> skrf.Network:
        return vnacal.read(home / f"raw/{name}_S_param_001.s2p")

    def sweeps() -> dict[str, Any]:
        return {name: [raw(f"{name}_p1"), raw(f"{name}_p2")] for name in ("open", "short", "match")} | {
            "thru": raw("thru")
        }

    # The set has no sweep of a bare port or of a missing thru. While a standard is on one port, the other is bare.
    bare, trials = (
        [raw("open_p2"), raw("open_p1")],
        [sweeps() | {"thru": raw("open_p1")}, sweeps() | {"thru": raw("match_p2")}],
    )
    for port in (0, 1):
        for pair in (("open", "short"), ("open", "match"), ("short", "match")):
            trials.append(sweeps())
            exchange(trials[-1], *pair, port)
        trials.append(sweeps())
        trials[-1]["match"][port] = bare[port]
    outcomes = [caught(lambda each=each: vnacal.solt(kit, each)) for each in trials]  # type: ignore[misc]
    outcomes.append(caught(lambda: vnacal.solt(kit, sweeps(), thru="flush")))
    yield Row(f"Planted mistakes that the checks miss, of {len(outcomes)}", outcomes.count(False), 0)

    both, poor = sweeps(), sweeps()
    exchange(both, "open", "short", 0, 1)
    poor["match"][0] = raw("mismatch_p1")
    for name, (title, wrong) in {
        "both": ("Open and short exchanged on both ports", both),
        "poor": ("Mismatch for the load", poor),
    }.items():
        cal = vnacal.solt(kit, wrong)
        device = home / "raw/mismatch_p1_S_param_001.s2p"
        run("verify", device, reference, "--cal", cal.save(work / f"{name}.vcal"), "--port", 1, status=1)
        error = cal.verify(device, reference, port=1).normalised_error
        yield Row(
            f"{title}: {len(cal.findings)} finding(s); verification fails with a normalised error of", largest(error)
        )


def mistakes_in_other_sets(data: Path, work: Path) -> Iterator[Row]:
    """Exchange each pair of reflection standards, and give the load's sweep as the thru."""
    edges, nano = data / "sol-fieldfox-edges/raw", data / "onepath-nanovna-splitter/raw"
    guide = data / "waveguide-wr12-offset-short/raw"
    in_the_guide = {"short": "short", "offset_short": "quarter wave delay short", "load": "load", "thru": "thru"}
    sets: dict[str, tuple[Any, dict[str, Path]]] = {
        "FieldFox": ("ideal", {name: edges / f"2022_319_14_{name[0].upper()}.s1p" for name in REFLECTS}),
        "NanoVNA": ("ideal", {n: nano / f"cal_{n.replace('load', 'match')}_raw.s2p" for n in (*REFLECTS, "thru")}),
        "Waveguide": (ROOT / "configs/kit-waveguide.toml", {n: guide / f"{f}.s2p" for n, f in in_the_guide.items()}),
    }
    for title, (kit, files) in sets.items():
        solve = partial(vnacal.one_path if "thru" in files else vnacal.sol, kit)
        yield Row(f"{title}: findings of the sound set", caught(partial(solve, files)), 0)
        first, second, load, *thru = files
        with_the_load = [files | {name: files[load], load: files[name]} for name in (first, second)]
        with_the_load += [files | {name: files[load]} for name in thru]
        missed = [caught(partial(solve, each)) for each in with_the_load].count(False)
        yield Row(f"{title}: mistakes with the load or thru that are missed, of {len(with_the_load)}", missed, 0)
        exchanged = files | {first: files[second], second: files[first]}
        yield Row(f"{title}: {first} and {second} exchanged, missed", not caught(partial(solve, exchanged)))


def coax_fit(data: Path, work: Path) -> Iterator[Row]:
    home, files = coax_files(data)
    run("kit", "fit", "--open", files["open"], "--short", files["short"], "--stop", "40GHz", "-o", work / "fit.toml")
    fitted, certified = vnacal.load_kit(work / "fit.toml"), vnacal.Kit.from_data(**files)
    for name, recorded in (("open", 0.0077), ("short", 0.0039)):
        truth = vnacal.read(files[name])["0-40ghz"]
        yield Row(
            f"Fitted {name} to 40 GHz: largest residual",
            largest(fitted.response(name, truth.f).s - truth.s),
            recorded=recorded,
        )
    mixed = certified.changed(standards={**certified.standards, **fitted.standards})
    for port in (1, 2):
        raw = {
            n: vnacal.read(home / f"raw/{n}_p{port}_S_param_001.s2p")["0-40ghz"]
            for n in ("open", "short", "match", "mismatch")
        }
        device = raw.pop("mismatch")
        before, after = (vnacal.sol(kit, raw, port=port).correct(device) for kit in (certified, mixed))
        yield Row(f"With the fitted open and short, the mismatch on port {port} moves by", largest(after.s - before.s))
        outcome = vnacal.verify(after, home / "reference/mismatch_female.csv")
        yield Row("and then differs from its certificate by", largest(outcome.difference), CERTIFIED, 0.004)


def coax_adapter(data: Path, work: Path) -> Iterator[Row]:
    home, files = coax_files(data)
    kit = vnacal.Kit.from_data(**files).save(work / "kit.toml")
    tiers = {"near": f"{home}/raw/", "far": f"{data}/adapter-two-tier-coax/raw/thru_"}
    for tier, start in tiers.items():
        stems = {"open": "open", "short": "short", "load": "match"}
        sweeps = [f"--{name}={start}{stem}_p1_S_param_001.s2p" for name, stem in stems.items()]
        run("solve", "sol", *sweeps, "--kit", kit, "-o", work / f"{tier}.vcal")
    run("adapter", work / "near.vcal", work / "far.vcal", "-o", work / "adapter.s2p")
    adapter = vnacal.read(work / "adapter.s2p")
    s21, through = adapter.s[:, 1, 0], -0.961130 + 0.242660j
    miss = at(adapter, 20e9) - [[0.019129 + 0.009308j, through], [through, -0.006786 + 0.015714j]]
    yield Row("Adapter from two tiers, no hint: at 20 GHz against scikit-rf's six decimals", largest(miss), 1e-6)
    other_sign = int(np.count_nonzero((np.sqrt(s21**2) / s21).real < 0))
    yield Row("Adapter: points at which it is not the principal root, off from 208 of 435", abs(other_sign - 208), 0)
    alike = vnacal.load_kit(kit).response("thru", adapter.f)
    yield Row(
        "Adapter: S21 against the certificate of one of its length", largest(s21 - alike.s[:, 1, 0]), recorded=0.017
    )

    run("deembed", work / "near.vcal", "--fixture", work / "adapter.s2p", "-o", work / "moved.vcal")
    change = vnacal.compare(work / "moved.vcal", work / "far.vcal").worst_change
    yield Row("Adapter de-embedded from the near calibration, against the far one", change, 1e-11)
    # The kit's short lies some way behind its connector, so the extension to it is longer by that much.
    shorted, own = f"{tiers['far']}short_p1_S_param_001.s2p", vnacal.read(files["short"])
    found = vnacal.load_calibration(work / "near.vcal").auto_extend({1: shorted}, "short")
    offset = -np.polyfit(own.f, np.unwrap(np.angle(own.s[:, 0, 0])), 1)[0] / (4 * np.pi)
    (move,) = found.moves
    yield Row(
        "Extension found from the shorted adapter: ps from its 76.99",
        abs(move.delay - offset - 76.99e-12) * 1e12,
        recorded=0.2,
    )
    yield Row("and its residual", move.residual or 0, recorded=0.25)


def fieldfox(data: Path, work: Path) -> Iterator[Row]:
    home, offset = data / "sol-fieldfox-edges", "delay = 33\nloss = 2.3\n"
    standards = "".join(f'[standards.{name}]\ntype = "{name}"\n{offset}' for name in ("open", "short", "load"))
    (work / "kit.toml").write_text(
        f'name = "EDGES"\nunits = "keysight"\n{standards}resistance = 49.8\n', encoding="utf-8"
    )
    files = [f"--{name}={home}/raw/2022_319_14_{name[0].upper()}.s1p" for name in ("open", "short", "load")]
    run("solve", "sol", *files, "--kit", work / "kit.toml", "-o", work / "sol.vcal")
    for name in ("amb", "hot", "ant", "open", "short"):
        run("correct", work / "sol.vcal", home / f"raw/2022_319_14_{name}.s1p", "-o", work)
        reference = vnacal.read(home / f"reference/s11{name}.csv", format="ri", unit="MHz")
        miss = vnacal.read(work / f"2022_319_14_{name}.s1p").s - reference.s
        yield Row(f"SOL: `{name}` against the EDGES program", largest(miss), recorded=2e-7)


def statistical(data: Path, work: Path) -> Iterator[Row]:
    home = data / "error-terms-statistical"
    run("terms", "import", home / "CalCoefficients.txt", "--unit", "GHz", "-o", work / "terms.vcal")
    run("correct", work / "terms.vcal", home / "DY202.txt", "--format", "ri", "--unit", "GHz", "-o", work)
    reference = vnacal.read(home / "TwelveTermCorrectedDUTStatistiCAL.txt", format="ri", unit="GHz")
    yield Row(
        "12 terms applied, against NIST StatistiCAL", largest(vnacal.read(work / "DY202.s2p").s - reference.s), 1e-12
    )


def nanovna(data: Path, work: Path) -> Iterator[Row]:
    home = data / "onepath-nanovna-splitter"
    run("solve", "one-path", home / "raw", "--kit", "ideal", "-o", work / "cal.vcal")
    for port, value, recorded in ((2, -0.051412 - 0.694523j, 0.245), (3, -0.667280 + 0.047849j, 0.255)):
        run(
            "correct",
            work / "cal.vcal",
            home / f"raw/dut_raw_{port}1.s2p",
            "--flipped",
            home / f"raw/dut_raw_1{port}.s2p",
            "-o",
            work,
        )
        ours = vnacal.read(work / f"dut_raw_{port}1.s2p")
        yield Row(
            f"One-path: S{port}1 at 1.5 GHz against scikit-rf's six decimals", abs(at(ours, 1.5e9)[1, 0] - value), 1e-6
        )
        maker = vnacal.read(next((home / "reference").iterdir()), ports=(1, port))["1.1-1.925ghz"]
        miss = np.interp(maker.f, ours.f, ours.s_db[:, 1, 0]) - maker.s_db[:, 1, 0]
        yield Row(
            f"One-path: S{port}1 against the maker's sample, 1.1 to 1.925 GHz, in dB", largest(miss), recorded=recorded
        )
    for path in sorted((data.parent / "kits/samples/nanovna-saver").glob("*.cal")):
        run(
            "solve",
            "one-path" if "full" in path.name else "sol",
            path,
            "--kit",
            "ideal",
            "-o",
            work / f"{path.stem}.vcal",
        )


def four_port_from_pairs(data: Path, work: Path) -> Iterator[Row]:
    """Twelve one-path sweeps of a quadrature splitter."""
    raw = data / "fourport-from-pairs-nanovna/raw"
    names = {"open": "open", "short": "short", "load": "match", "thru": "thru"}
    cal = vnacal.one_path("ideal", {name: raw / f"cal_{file}_raw.s2p" for name, file in names.items()})
    pairs = {
        (i, j): cal.correct(raw / f"dut_raw_{j}{i}.s2p", flipped=raw / f"dut_raw_{i}{j}.s2p")
        for i, j in itertools.combinations((1, 2, 3, 4), 2)
    }
    assembled = vnacal.assemble(pairs)
    s = assembled.network["1.5ghz"].s[0]
    expected = [-0.046937 - 0.012544j, -0.051412 - 0.694523j, -0.667280 + 0.047849j, 0.038535 + 0.031224j]
    miss = largest(np.append(s[:, 0] - expected, s[3, 1] - (-0.656672 + 0.079843j)))
    yield Row("Four-port from pairs: five values at 1.5 GHz against scikit-rf's six decimals", miss, 1e-6)
    band = (cal.frequencies >= 1.1e9) & (cal.frequencies <= 1.925e9)
    worst = max(float(each[band].max()) for each in assembled.disagreement.values())
    yield Row("Its repeated reflections about their mean, 1.1 to 1.925 GHz", worst, None)


def waveguide(data: Path, work: Path) -> Iterator[Row]:
    home = data / "waveguide-wr12-offset-short"
    shorts = f"offset_short={home}/raw/quarter wave delay short.s2p"
    run(
        "solve",
        "one-path",
        home / "raw",
        "--standard",
        shorts,
        "--kit",
        ROOT / "configs/kit-waveguide.toml",
        "-o",
        work / "cal.vcal",
    )
    ours = {}
    for name in ("attenuator", "wr15 shim and swg"):
        run(
            "correct",
            work / "cal.vcal",
            home / f"raw/{name} (forward).s2p",
            "--flipped",
            home / f"raw/{name} (reverse).s2p",
            "-o",
            work,
        )
        ours[name] = vnacal.read(work / f"{name} (forward).s2p")
    attenuator, shim = ours.values()
    misses = [
        at(attenuator, 75e9)[1, 0] - (0.2267 + 0.1549j),
        *(at(shim, 75e9)[:, 0] - [0.0910 - 0.0567j, 0.2278 - 0.9596j]),
    ]
    yield Row("Waveguide: three values at 75 GHz against scikit-rf's four decimals", largest(misses), 1e-4)
    yield Row(
        "Waveguide: attenuator's S21 against its S12",
        largest(attenuator.s[:, 1, 0] - attenuator.s[:, 0, 1]),
        recorded=0.00655,
    )
    simulated = vnacal.read(home / "reference/simulation.s2p")
    for name, i, j, recorded in (("S11", 0, 0, 0.0265), ("S21", 1, 0, 0.0275), ("S22", 1, 1, 0.0225)):
        miss = np.abs(shim.s[:, i, j]) - np.interp(shim.f, simulated.f, np.abs(simulated.s[:, i, j]))
        yield Row(f"Waveguide: shim's magnitude of {name} against HFSS", largest(miss), recorded=recorded)


def trl(data: Path, work: Path) -> Iterator[Row]:
    home = data / "trl-onwafer-vectorstar/raw"
    thru, short, line, device, switch = (
        vnacal.read(home / f"{name}.s2p")["29.6-150ghz"]
        for name in ("MPI_line_0200u", "MPI_short", "MPI_line_0450u", "MPI_line_5250u", "VNA_switch_term")
    )
    theirs = skrf.calibration.TRL([thru, short, line], ideals=[None, -1, None], switch_terms=(switch.s21, switch.s12))
    cal = vnacal.load_calibration(vnacal.Calibration.from_skrf(theirs).save(work / "trl.vcal"))
    yield Row(
        "TRL from scikit-rf, saved and applied here, against scikit-rf",
        largest(cal.correct(device).s - theirs.apply_cal(device).s),
        1e-9,
    )


def multiline(data: Path, work: Path) -> Iterator[Row]:
    microns = [200, 450, 900, 1800, 3500, 5250]
    sets = (("multiline-trl-second-tier/measured", "Cascade", 5), ("trl-onwafer-vectorstar/raw", "MPI", 6))
    for folder, stem, count in sets:
        home, name, output = data / folder, folder.partition("/")[0], work / f"{stem}.vcal"
        paths = [home / f"{stem}_line_{length:04}u.s2p" for length in microns]
        lines, short = [vnacal.read(path) for path in paths], vnacal.read(home / f"{stem}_short.s2p")
        # The only finding is the band below what the longest line covers.
        if stem == "MPI":
            run("solve", "trl", home, "--permittivity", 5, "-o", output, status=1)
            terms = vnacal.read(home / "VNA_switch_term.s2p")
            switch = {"switch_terms": (terms.s21, terms.s12)}
        else:
            named = [f"--line={length}um={path}" for length, path in zip(microns[:count], paths, strict=False)]
            options = ["--reflect", home / f"{stem}_short.s2p", "--permittivity", 5, "--switch-terms", "none"]
            run("solve", "trl", *named, *options, "-o", output, status=1)
            switch = {}
        cal, lengths = vnacal.load_calibration(output), [(length - 200) * 1e-6 for length in microns[:count]]
        tug = skrf.calibration.TUGMultilineTRL(
            lines[:count], lengths, er_est=5, reflect_meas=[short], reflect_est=[-1], **switch
        )
        nist = skrf.calibration.NISTMultilineTRL([lines[0], short, *lines[1:count]], [-1], lengths, er_est=5, **switch)
        ours, theirs = cal.correct(lines[-1]).s, [each.apply_cal(lines[-1]).s for each in (tug, nist)]
        assert cal.propagation is not None
        yield Row(f"Multiline TRL, {name}: findings besides the uncovered band", len(cal.findings) - 1, 0)
        for title, other, device in zip(("TUG", "NIST"), (tug, nist), theirs, strict=True):
            what = f"against scikit-rf's {title}; the limit is its TUG against its NIST"
            yield Row(f"Multiline TRL, {name}: device {what}", largest(ours - device), largest(theirs[0] - theirs[1]))
            miss, apart = largest(cal.propagation.gamma / other.gamma - 1), largest(tug.gamma / nist.gamma - 1)
            yield Row(f"Multiline TRL, {name}: propagation constant, relative, {what}", miss, apart)


SETS = {
    check.__name__: check
    for check in (
        coax,
        coax_mistakes,
        mistakes_in_other_sets,
        coax_fit,
        coax_adapter,
        fieldfox,
        statistical,
        nanovna,
        four_port_from_pairs,
        waveguide,
        trl,
        multiline,
        mems_switch,
        librecal,
    )
}

if __name__ == "__main__":
    shared = Path(sys.argv[1] if sys.argv[1:] else os.environ.get("VNACAL_SHARED", ROOT.parent / "shared"))
    if not (shared / "data").is_dir():
        sys.exit(f"{shared / 'data'} is absent; docs/validation.md says where each set comes from")
    warnings.simplefilter("ignore")
    failed = False
    print("| Figure | Measured | Limit | Recorded |\n|---|---|---|---|")
    for check in SETS.values():
        with tempfile.TemporaryDirectory() as folder:
            for row in check(shared / "data", Path(folder)):
                failed |= not row.holds
                bounds = " | ".join("" if bound is None else f"{bound:g}" for bound in (row.limit, row.recorded))
                print(f"| {row.what} | {row.value:.3g}{' FAILED' * (not row.holds)} | {bounds} |")
    sys.exit(failed)
