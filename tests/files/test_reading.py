import pickle
import random
import re
import tracemalloc

import numpy as np
import pytest
import skrf

import vnacal
from helpers import KIT, ROOT, Analyzer, F, distance, network, random_device
from mutations import mutated
from vnacal.core.grid import grid_difference

S = np.array([[[0.5 - 0.25j, 0.01j], [-0.75 + 0.125j, 0.3]], [[0.4 - 0.5j, 0.02j], [-0.5 + 0.5j, 0.2 + 0.1j]]])
ROWS = ["1.5 0.5 -0.25 -0.75 0.125 0 0.01 0.3 0", "2.5 0.4 -0.5 -0.5 0.5 0 0.02 0.2 0.1"]
TOUCHSTONE = "! Gerät 1\n# GHz S RI R 50\n" + "\n".join(ROWS) + "\n"
HEADINGS = "Freq(GHz)," + ",".join(f"S{n}({part})" for n in (11, 21, 12, 22) for part in ("REAL", "IMAG"))
CSV = f"!Gerät 1\nBEGIN CH1_DATA\n{HEADINGS}\n" + "\n".join(row.replace(" ", ",") for row in ROWS) + "\nEND\n"
CITI = "CITIFILE A.01.01\n!Gerät 1\nNAME DATA\nVAR Freq MAG 2\n"
CITI += (
    "".join(f"DATA S[{i + 1},{j + 1}] RI\n" for i, j in np.ndindex(2, 2))
    + "VAR_LIST_BEGIN\n1.5e9\n2.5e9\nVAR_LIST_END\n"
)
CITI += "".join("BEGIN\n" + "".join(f"{z.real},{z.imag}\n" for z in S[:, i, j]) + "END\n" for i, j in np.ndindex(2, 2))
SAMPLES = {"a.s2p": TOUCHSTONE, "a.csv": CSV, "a.cti": CITI}


def separated(text, separator):
    def row(line):
        return re.sub(r"[ ,]", separator, line) if re.match(r"[-\d]|Freq", line) else line

    return "\n".join(map(row, text.split("\n")))


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "blank rows": lambda text: text.replace("\n", "\n \n;;;\n").encode(),
    "title": lambda text: f"2026 measurements, bench 3\n{text}".encode(),
    "other comments": lambda text: text.replace("!", "% a\n# b\n// c\n; d\n* ").encode(),
    "tabs": lambda text: separated(text, "\t").encode(),
    "semicolons": lambda text: separated(text, ";").encode(),
    "decimal commas": lambda text: decimal_commas(separated(text, ";")).encode(),
    "tabs and decimal commas": lambda text: decimal_commas(separated(text, "\t")).encode(),
    "typographic minus": lambda text: text.replace("-0", "\u22120").encode(),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(name, content, **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return vnacal.read(tmp_path / name, **options)

    return write_and_read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", SAVED)
@pytest.mark.parametrize("name", SAMPLES)
def test_files_as_people_save_them(read, name, variant):
    data = read(name, SAVED[variant](SAMPLES[name]))
    assert np.array_equal(data.s, S)
    assert data.f.tolist() == [1.5e9, 2.5e9]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_by_notepad(tmp_path, encoding, recwarn):
    kit, setup = tmp_path / "kit.toml", tmp_path / "bench.toml"
    kit.write_text('name = "Gerät"\nUnits = "SI"\n[standards.open]\ntype = "Open"\n', encoding, newline="\r\n")
    setup.write_text("# Gerät\nkit = '.\\kit.toml'\n", encoding, newline="\r\n")
    assert vnacal.load_setup(setup).kits()[0].name == "Gerät"
    assert bool(recwarn) == (encoding == "cp1252")


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [1, 2, 3, 5])
def test_what_scikit_rf_writes(read, ports, form, version):
    data = network(np.random.default_rng(ports).normal(size=(len(F), ports, ports, 2)) @ [1, 1j], z0=75)
    data.frequency.unit = "MHz"
    text = data.write_touchstone("a", form=form, version=version, return_string=True)
    ours = read(f"a.s{ports}p" if version == "1.0" else "a.ts", text)
    assert distance(ours, data) < 1e-12
    assert (ours.z0 == 75).all()
    if ports > 2:
        assert np.array_equal(read(f"a.s{ports}p", text, ports=(3, 1)).s, ours.s[:, [[2], [0]], [2, 0]])


def test_what_we_write_has_every_digit(tmp_path):
    data = random_device(np.random.default_rng(0), np.geomspace(1e3, 1e11, 50), 75)
    data.comments = "Ω\x1b[2J"
    path = vnacal.write(tmp_path / "a.s2p", data)
    for back in (vnacal.read(path), skrf.Network(str(path))):
        assert np.array_equal(back.s, data.s) and np.array_equal(back.f, data.f)
    assert path.read_bytes().isascii() and b"\x1b" not in path.read_bytes()


def test_other_forms(read):
    assert read("a.s1p", "# MHz Z RI R 50\n1 3 0\n").s.item() == 0.5
    assert read("a.s1p", "# MHz S DB R 50\n2 -inf 0\n1 0 180\n").s.ravel() == pytest.approx([-1, 0])
    head = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    assert read("a.ts", f"{head}[Network Data]\n1 1 0 2 0\n3 0 4 0\n[End]").s[0].tolist() == [[1, 2], [3, 4]]
    assert read("a.ts", f"{head}[Matrix Format] Lower\n[Network Data]\n1 1 0 2 0 3 0\n").s[0].tolist() == [
        [1, 2],
        [2, 3],
    ]
    assert read("a.csv", "freq[Hz];db:Trc1_S22;ang:Trc1_S22;\n1e9;-20;90;\n").s.item() == pytest.approx(0.1j)
    assert read("a.csv", '"Frequency (MHz)","Re","Im"\n"1,5","0,5","0,25"\n').s.item() == 0.5 + 0.25j
    assert read("a.csv", "Note,S[1, 1] im,S[1, 1] re,Freq\n,,,MHz\ngood,0.25,0.5,3\n").s.item() == 0.5 + 0.25j
    assert read("a.s2p", "\n".join(ROWS), format="RI", unit="GHz").s.tolist() == S.tolist()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.s2p", ROWS[0], "line 1: has no valid option line.*--format.*--unit"),
        ("a.s2p", TOUCHSTONE.replace(" RI ", " RJ "), "no valid option line"),
        ("a.s2p", TOUCHSTONE.replace("0.4", "O.4"), "line 4: column 2: 'O.4' is not a number"),
        ("a.s2p", TOUCHSTONE.replace("1.5", "l.5"), "line 3: column 1"),
        ("a.s2p", TOUCHSTONE[:-9], "line 4: a row of a two-port file has 9 numbers, but this one has 7"),
        ("a.s1p", "# Hz S RI\n1 2 3 4 5\n", "one-port file has 3 numbers"),
        ("a.s2p", "# Hz S RI\n1 2 3\n", "two-port file has 9"),
        ("a.s2p", TOUCHSTONE.replace("0.4", "nan"), "line 4: the point at 2.5 GHz is NaN"),
        ("a.s2p", TOUCHSTONE.replace("0.4", "9.91E37"), "was not measured"),
        ("a.s2p", TOUCHSTONE + ROWS[0], "line 5: frequencies must increase"),
        ("a.s2p", TOUCHSTONE + "# MHz S RI\n", "line 5: an option line must come once"),
        ("a.s1p", "# Hz S RI\n1,000 0.5 0.5\n", "both commas and points"),
        ("a.s1p", "# Hz S RI\n" + "".join(f"{n} 1.0e-05 1.0e-05\n" for n in range(5))[:-2], "cut short"),
        ("a.ts", "[Version] 2.0\n# Hz S RI\n[Number of Ports] 2\n" + ROWS[0], "cannot be told from S12"),
        ("a.csv", "1e9,0.5,0.5\n", "do not say what they hold.*--format"),
        ("a.csv", "f,re,im\n1,0.5,0.5\n", "--unit"),
        ("a.csv", "Freq(Hz),S11(DB)\n1e9,-3\n", "no phase.*--zero-phase"),
        ("a.csv", "Frequency,Formatted Data,Formatted Data\n1e9,-3,0\n", "no phase"),
        ("a.csv", "Freq(Hz),S21(REAL),S21(IMAG)\n1e9,1,0\n", "holds S21 alone.*--parameter S21"),
        ("a.csv", CSV.replace("0.4", ""), "line 5: column 2: the value is missing"),
        ("a.csv", CSV.replace("1.5", "#DIV/0!"), "line 4: column 1: '#DIV/0!' is not a number"),
        ("a.csv", CSV.replace("0.5,-0.25", "#VALUE!,-0.25"), "line 4: column 2"),
        ("a.csv", "Freq(Hz),x,re,im\n1e9,1,0\n", "3 numbers under 4 headings"),
        ("a.cti", CITI[:-4], "cut short"),
        ("a.s1p", "", "is empty"),
    ],
)
def test_refusals_name_file_place_and_cause(read, name, content, message):
    with pytest.raises(vnacal.FileError, match=f"{name}.*{message}"):
        read(name, content)


def test_magnitudes_alone_can_be_read_but_never_corrected(read):
    with pytest.warns(vnacal.DataWarning, match="magnitudes only"):
        data = read("a.csv", "Freq(Hz),S11(DB)\n1e8,-20\n", zero_phase=True)
    assert data.s.item() == pytest.approx(0.1)
    with pytest.raises(vnacal.InputError, match="needs the measured phase"):
        vnacal.sol(KIT, Analyzer().reflects()).correct(data)


def test_a_pickle_is_never_loaded(read):
    with pytest.raises(vnacal.FileError):
        read("a.s2p", pickle.dumps(network(S[0])))


@pytest.mark.parametrize("written", ["{:.5e}", "{:.0f}", "{:.9e}", "GHz", "float32"])
def test_rounded_frequencies_are_one_grid_and_shifted_ones_are_not(written):
    exact = np.linspace(40e6, 20e9, 151)
    if written in ("GHz", "float32"):
        rounded = np.round(exact / 1e9, 6) * 1e9 if written == "GHz" else exact.astype(np.float32).astype(float)
    else:
        rounded = np.array([float(written.format(f)) for f in exact])
    assert grid_difference(exact, rounded) is grid_difference(rounded, exact) is None
    assert grid_difference(rounded, rounded + 100) and grid_difference(rounded, exact * 1.00002)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"1 0 0\n", "too many rows"), (b"12345 ", "longer than 1 MiB"), (None, "limit is 256 MiB")],
)
def test_limits_refuse_in_little_memory(tmp_path, content, message):
    path = tmp_path / "a.s1p"
    with path.open("wb") as stream:
        stream.write(content * 1_100_000) if content else stream.truncate(300 * 2**20)
    tracemalloc.start()
    with pytest.raises(vnacal.FileError, match=message):
        vnacal.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def fuzz_cases():
    fixtures, hfss = ROOT / "tests/fixtures", "# GHz S MA\n1 1 0\n! Port Impedance50 1\n"
    version_2 = "[Version] 2.0\n# GHz Y RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
    version_2 += f"[Reference] 50 75\n[Network Data]\n{ROWS[0]}\n[Noise Data]\n1 1 .1 5 9\n"
    cases = {name: (text, vnacal.read) for name, text in (SAMPLES | {"a.ts": version_2, "a.s1p": hfss}).items()}
    cases["a.cal"] = (
        "# Hz ShortR ShortI OpenR OpenI LoadR LoadI\n1 -1 0 1 0 0 0\n2 -1 0 1 0 0 0\n",
        vnacal.read_standards,
    )
    cases["b.csv"] = (
        "Freq,S[1,1]re,S[1,1]im,CV[1,1],CV[2,1],CV[2,2]\n1e8,0,0,1,0,1\n",
        lambda p: vnacal.verify(network(0), p),
    )
    cases["a.calkit"] = (
        '{"standards": [{"type": "Through", "params": {"Z0": 50,\n"delay": 1, "loss": 1}}]}',
        vnacal.load_kit,
    )
    for path, reader in (
        (fixtures / "example.xkt", vnacal.load_kit),
        (fixtures / "example.dat", vnacal.load_kit),
        (ROOT / "vnacal/kit/library/X11644A.toml", vnacal.load_kit),
        (fixtures / "v1/fitted.toml", vnacal.load_kit),
        (fixtures / "v1/terms.csv", vnacal.Calibration.from_csv),
        (ROOT / "configs/bench-solt.toml", vnacal.load_setup),
        (ROOT / "configs/influences.toml", vnacal.load_influences),
    ):
        cases[path.name] = (path.read_text("utf-8"), reader)
    return cases


@pytest.mark.filterwarnings("ignore::vnacal.VnacalWarning")
@pytest.mark.parametrize("name", fuzz_cases())
def test_fuzzing_gives_a_result_or_our_error(tmp_path, name, rounds=400):
    (text, reader), chance, refused = fuzz_cases()[name], random.Random(name), 0
    for _ in range(rounds):
        (tmp_path / name).write_bytes(mutated(text.encode(), chance))
        try:
            reader(tmp_path / name)
        except vnacal.Error:
            refused += 1
    assert 0 < refused < rounds


REFUSED = {
    "thru.s2p": "no valid option line",
    "S11Methanol.csv": "do not say what they hold",
    "list_cal_set.cti": "error terms",
    "CalCoefficients.txt": "there are 25",
    ".txt": "do not say what they hold",
    ".csv": "do not say what they hold",
}


# The folder of outside data grows, so the sets that the counts below are about are named.
SAMPLE_SETS = (
    "citi-csv-samples",
    "coax-solt-solr-40ghz",
    "error-terms-statistical",
    "onepath-nanovna-splitter",
    "sol-fieldfox-edges",
    "touchstone-samples",
    "trl-onwafer-vectorstar",
    "waveguide-wr12-offset-short",
)


@pytest.mark.filterwarnings("ignore")
def test_every_real_sample_reads_as_in_scikit_rf_or_is_refused_for_a_true_reason(shared, tmp_path):
    compared = refused = 0
    paths = [path for name in SAMPLE_SETS for path in (shared / "data" / name).rglob("*.*")]
    for path in sorted(path for path in paths if path.is_file() and path.suffix != ".md"):
        try:
            ours = vnacal.read(path)
        except vnacal.FileError as error:
            assert REFUSED.get(path.name, REFUSED.get(path.suffix)) in str(error)
            refused += 1
            continue
        if "fieldfox" in str(path):
            path, lines = tmp_path / "unwrapped.s1p", path.read_text("utf-8").splitlines()
            path.write_text("\n".join(lines[2:-1]), "utf-8")
        if path.suffix.lower() in (".csv", ".cti", ".cit"):
            continue
        theirs = skrf.Network()
        theirs.read_touchstone(str(path))
        assert distance(ours, theirs) < 1e-12, path
        np.testing.assert_allclose(ours.f, theirs.f, rtol=1e-14)
        np.testing.assert_allclose(ours.z0, theirs.z0)
        if theirs.noisy:
            np.testing.assert_allclose(ours.noise, theirs.noise)
        compared += 1
    assert (compared, refused) == (66, 11)


@pytest.mark.filterwarnings("ignore")
def test_real_citi_and_csv_samples(shared):
    home = shared / "data/citi-csv-samples"
    for name, options, hertz, first in (
        ("PyOECP/high/S11Methanol.csv", {}, 2e8, 0.96604574 - 0.094054148j),
        ("PyOECP/low/S11Methanol.csv", {"format": "ri"}, 5e7, 0.991261520033 - 0.0270269768867j),
        ("citi/data_file.cti", {}, 1e9, 0.086303 - 0.898651j),
        ("citi/wvi_file.cti", {}, 1e8, 0.8609423041343689 + 0.45087423920631409j),
    ):
        data = vnacal.read(home / name, **options)
        assert (data.f[0], data.s[0, 0, 0]) == (hertz, first)
    momentum = home / "scikit-rf/test_2p_only_freq_VAR.cti"
    assert distance(vnacal.read(momentum), skrf.io.Citi(str(momentum)).networks[0]) == 0
    hfss = home / "CITIfile.jl/hfss_terret_inner_perp.cit"
    blocks = re.findall(r"(?m)^\s*BEGIN\s+(\S+), *(\S+)", hfss.read_text("utf-8"))
    assert vnacal.read(hfss).s[0].ravel().tolist() == [complex(float(a), float(b)) for a, b in blocks[:4]]
