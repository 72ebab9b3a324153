"""Files as analyzers and programs export them. The layouts are theirs, and the numbers are invented."""

import random
from pathlib import Path

import numpy as np
import pytest
import skrf

import vnacal
from mutations import mutated

pytestmark = pytest.mark.filterwarnings("error::vnacal.VnacalWarning")

CARTESIAN = [0.25 - 0.5j, -0.125 + 0.75j]
POLAR = [-0.01j, -0.1]  # -40 dB at -90 degrees, and -20 dB at 180
MATRICES = [[[0.25 - 0.5j, 0.02j], [3 - 1j, 0.4]], [[-0.125 + 0.75j, 0.04j], [2 - 2j, 0.6]]]
TWO_PORT = "3 .25 -.5 3 -1 0 .02 .4 0\n5 -.125 .75 2 -2 0 .04 .6 0\n"
ONE_PORT = "3 .25 -.5\n5 -.125 .75\n"
ROWS = "3e9,0.25,-0.5\n5e9,-0.125,0.75\n"
DB, DEGREES = "3e9,-40\n5e9,-20\n", "3e9,-90\n5e9,180\n"
OPTIONS = "# GHz S RI R 50\n"
EVERY_OPTION = {"format": "db", "unit": "GHz", "z0": 50, "zero_phase": True}


def fieldfox(*blocks, axis="Freq", unit="Hz"):
    text = "! FILETYPE CSV\n! VERSION 1.0,1\n! MODEL N9923A\n"
    for traces, units, rows in blocks:
        text += f"! DATA {axis},{traces}\n! FREQ UNIT {unit}\n{units}\nBEGIN\n{rows}END\n"
    return text


def siglent(*traces):
    text = "Machine Module SVA1032X\n"
    for parameter, form, rows in traces:
        text += f"Trace Name,Trace B\nMeas Type,{parameter}\nStart Frequency,3e9\nFormat,{form}\nPoints,2\n\n"
        text += f"Trace Data\nFrequency,Formatted Data\n{rows}\n"
    return text


def anritsu(parameters, headings, *rows, more=""):
    text = f"MS46522B\n!CHANNEL.1\n!IF.BANDWIDTH: 1KHZ\n!PARAMETER:   ,{parameters}\n{more}PNT,{headings}\n"
    return text + "".join(f"{number},{row}\n" for number, row in enumerate(rows, 1))


def hfss(*headings, rows=ROWS):
    return ",".join(f'"{name}"' for name in ("Freq [Hz]", *headings)) + "\n" + rows


SMITH = "! XDATA UNIT Real\n! YDATA UNIT Imaginary"
WRAPPED = "3 .25 -.5 3 -1\n 0 .02 .4 0\n5 -.125 .75 2 -2\n 0 .04 .6 0\n"
VERSION_2 = "[Version] 2.0\n{}\n[Number of Ports] {}\n{}[Network Data]\n{}[End]\n"
READABLE = {
    "anritsu-four.csv": (
        anritsu(
            "S11     ,S12     ,S21     ,S22     ",
            ",".join(f"FREQ{n}.GHZ,REAL{n},IMAG{n}" for n in "1234"),
            "3,.25,-.5,3,0,.02,3,3,-1,3,.4,0",
            "5,-.125,.75,5,0,.04,5,2,-2,5,.6,0",
        ),
        MATRICES,
    ),
    "anritsu-apart.txt": (
        anritsu("S11,S11", "FREQ1.MHZ,LOGMAG1,FREQ2.MHZ,PHASE2.DEG", "3e3,-40,3e3,-90", "5e3,-20,5e3,180"),
        POLAR,
    ),
    "anritsu-tabs.txt": (
        anritsu("S11  ,S11  ", "FREQ1.GHZ,REAL1,FREQ2.GHZ,IMAG2", "3,.25,3,-.5", "5,-.125,5,.75").replace(",", "\t"),
        CARTESIAN,
    ),
    "fieldfox-smith.csv": (fieldfox(("S11", SMITH, ROWS)), CARTESIAN),
    "fieldfox-blocks.csv": (fieldfox(("S11", "! DATA UNIT dB", DB), ("S11", "! DATA UNIT Degrees", DEGREES)), POLAR),
    "siglent-smith.csv": (siglent(("S11", "Smith,Real/Imag", ROWS)), CARTESIAN),
    "siglent-polar.csv": (siglent(("S11", "Polar,Log/Phase", "3e9,-40, -90\n5e9,-20, 180\n")), POLAR),
    "siglent-apart.csv": (siglent(("S11", "Log Mag", "3e9,-40,0\n5e9,-20,0\n"), ("S11", "Phase", DEGREES)), POLAR),
    "siglent-twice.csv": (siglent(("S11", "Smith,Real/Imag", ROWS), ("S11", "Polar,Real/Imag", ROWS)), CARTESIAN),
    "zva.csv": ("freq;reTrc1_S11;imTrc1_S11;\n3e9;0.25;-0.5;\n5e9;-0.125;0.75;\n", CARTESIAN),
    "zva-renamed.csv": ("freq;dbFeed_S11;angFeed_S11;\n3e9;-40;-90;\n5e9;-20;180;\n", POLAR),
    "znb.csv": ("# Version 1.00\n#\nfreq[Hz];db:Trc3_S11;ang:Trc3_S11;\n3e9;-40;-90;\n5e9;-20;180;\n", POLAR),
    "hfss-complex.csv": (hfss("S(1,1) []", rows="3e9,0.25 - 0.5i\n5e9,-1.25e-01 + 7.5e-01i\n"), CARTESIAN),
    "hfss-named.csv": (hfss("re(St(Feed,Feed)) [] - w='2mm'", "im(St(Feed,Feed)) [] - w='2mm'"), CARTESIAN),
    "hfss-polar.csv": (hfss("dB(S(1,1)) []", "ang_deg(S(1,1)) [deg]", rows="3e9,-40,-90\n5e9,-20,180\n"), POLAR),
    "receivers.csv": ('Freq(Hz),"A/R1,1(REAL)","A/R1,1(IMAG)"\n' + ROWS, CARTESIAN),
    "gamma.csv": ("f (Hz),gamma re,gamma im\n" + ROWS, CARTESIAN),
    "two-rows.csv": ("Freq (Hz),S11,\n,re,im\n" + ROWS, CARTESIAN),
    "two-rows.txt": ("% FREQ S11 S21 S12 S22\n% GHz Re. Im. Re. Im. Re. Im. Re. Im.\n" + TWO_PORT, MATRICES),
    "bare.s1p": ("#\n3 .01 -90\n5 .1 180\n", POLAR),
    "bare.ts": (VERSION_2.format("#", 1, "", "3 .01 -90\n5 .1 180\n"), POLAR),
    "empty-comment.s1p": ("#\n" + OPTIONS + ONE_PORT, CARTESIAN),
    "headings-only.s1p": ("! freq[GHz] re:S11 im:S11\n" + ONE_PORT, CARTESIAN),
    "headings-unnamed.s1p": ("! Freq(MHz) dB deg\n3e3 -40 -90\n5e3 -20 180\n", POLAR),
    "one-heading.csv": ("! Stimulus(Hz), S11 [Real-Imag]\n" + ROWS, CARTESIAN),
    "wrapped.s2p": (OPTIONS + WRAPPED, MATRICES),
    "wrapped-noise.s2p": (OPTIONS + WRAPPED + "3 1 .2 30 .5\n4 1 .2 30 .5\n", MATRICES),
    "libvna.ts": (VERSION_2.format(OPTIONS, 2, "[Two-Port Order] 21_12\n", TWO_PORT), MATRICES),
    "remarks.s1p": ("! compare with S21 of Monday\n! Power: -10 dBm\n! Time 12:00\n" + OPTIONS + ONE_PORT, CARTESIAN),
}
S21_ALONE = {
    "anritsu.csv": anritsu("S21", "FREQ1.GHZ,REAL1,IMAG1", "3,.25,-.5", "5,-.125,.75"),
    "fieldfox.csv": fieldfox(("S21", SMITH, ROWS)),
    "siglent.csv": siglent(("S21", "Smith,Real/Imag", ROWS)),
    "hfss.csv": hfss("re(St(2,1)) []", "im(St(2,1)) []"),
    "hfss-named.csv": hfss("re(S(Port2,Port1)) []", "im(S(Port2,Port1)) []"),
    "pna.csv": f"!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S21(REAL),S21(IMAG)\n{ROWS}END\n",
    "two-rows.txt": "% FREQ S21\n% GHz Re. Im.\n" + ONE_PORT,
    "two-rows.csv": "Frequency,S21\nHz,Real,Imag\n" + ROWS,
    "comment.csv": "# Measurement: S21\nFreq (Hz),re,im\n" + ROWS,
    "words.csv": "Freq (Hz),transmission re,transmission im\n" + ROWS,
    "a.cti": "CITIFILE A.01.00\nVAR FREQ MAG 2\nDATA S[2,1] RI\nVAR_LIST_BEGIN\n3e9\n5e9\nVAR_LIST_END\n"
    "BEGIN\n.25,-.5\n-.125,.75\nEND\n",
    "znb.s1p": OPTIONS + "! freq[GHz] re:S21 im:S21\n" + ONE_PORT,
    "pna.s1p": "!Correction: S21(Off)\n!S1P File: Measurement: S21:\n" + OPTIONS + ONE_PORT,
    "anritsu.s1p": OPTIONS + "! FREQ.GHZ S21RE S21IM\n" + ONE_PORT,
}
NO_OPTION_HELPS = {
    "admittance.csv": (hfss("re(Y(1,1)) []", "im(Y(1,1)) []"), r"holds 're\(y.*no S-parameter"),
    "hfss-power.csv": (hfss("dB10(S(1,1)) []", "ang_deg(S(1,1)) [deg]"), "phase alone.*db10"),
    "impedance.csv": ("Freq,R,X\n" + ROWS, "holds 'r', 'x', and no S-parameter"),
    "swr.csv": ("Freq (Hz),S11 SWR\n" + DB, "no S-parameter"),
    "siglent-ohms.csv": (siglent(("S11", "Smith,R+jX", ROWS)), "resistance.*no S-parameter"),
    "zva-ohms.csv": ("freq;reTrc1_Z<-S11;imTrc1_Z<-S11;\n3e9;50;1;\n", "no S-parameter"),
    "anritsu-ohms.csv": (
        anritsu("S11", "FREQ1.GHZ,REAL1,IMAG1", "3,48,5", more="!GRAPH: ,SMITH\n"),
        "impedance.*no S-parameter",
    ),
    "ohms.s1p": (OPTIONS + "! freq[GHz] re:Z11 im:Z11\n" + ONE_PORT, "headed as Y-parameters or Z"),
    "fieldfox-phase.csv": (fieldfox(("S11", "! DATA UNIT Degrees", DEGREES)), "S11 has the phase alone"),
    "siglent-phase.csv": (siglent(("S11", "Phase", DEGREES)), "S11 has the phase alone"),
    "typo.s1p": ("! a\n# MHz S REIM R 75\n" + ONE_PORT, "line 2: .*'REIM'"),
    "short-typo.s1p": ("# MHz RealImag\n" + ONE_PORT, "line 1: .*'RealImag'"),
    "typo.txt": ("# MHz S REIM R 75\n" + ONE_PORT, "line 1: .*'REIM'"),
    "unmarked.s1p": ("MHz S RI R 75\n" + ONE_PORT, "line 1: .*must begin with '#'"),
    "power.s1p": ("# dBm S DB R 50\n" + ONE_PORT, "line 1: is a power sweep"),
    "seconds.s1p": ("# S S RI R 50\n" + ONE_PORT, "is a time sweep"),
    "headed-time.s1p": ("# HZ S RI R 50\n! time[s] re:S11 im:S11\n" + ONE_PORT, "is a time sweep"),
    "no-option-line.s1p": ("! time(ns) real imag\n" + ONE_PORT, "is a time sweep"),
    "time.csv": ("BEGIN CH1_DATA\nTime(s),S11(REAL),S11(IMAG)\n" + ROWS, "is a time sweep"),
    "time-units.csv": ("Time,S11,S11\nns,re,im\n" + ROWS, "is a time sweep"),
    "stimulus.csv": ("! Stimulus(s), S11 re, S11 im\n" + ROWS, "is a time sweep"),
    "one-frequency.csv": ("Power (dBm),Freq (Hz),re,im\n-9,1e9,1,0\n-8,1e9,1,0\n", "is a power sweep"),
    "zva-power.csv": ("power;reTrc1_S11;imTrc1_S11;\n1;0;0;\n2;0;0;\n", "is a power sweep"),
    "zva-cw.csv": ("trigger;reTrc1_S11;imTrc1_S11;\n1;0;0;\n2;0;0;\n", "is a time sweep"),
    "anritsu-time.csv": (anritsu("S11", "TIME1.SEC,REAL1,IMAG1", "1,0,0"), "is a time sweep"),
    "fieldfox-time.csv": (fieldfox(("S11", SMITH, ROWS), axis="Time", unit="s"), "is a time sweep"),
    "fieldfox-grids.csv": (
        fieldfox(("S11", "! DATA UNIT dB", DB), ("S11", "! DATA UNIT Degrees", "3e9,1\n6e9,2\n")),
        "line 15: its traces have different frequencies",
    ),
    "hfss-damaged.csv": (hfss("S(1,1) []", rows="n/a,0.1 - 0.2i\n2,0.3 + 0.1i\n"), "line 2: column 1"),
    "thousands.csv": ('Freq(Hz),re,im\n"3,000,000,000",0.5,0.5\n', "line 2: column 1: .*thousands separators"),
    "wrapped-short.s2p": (OPTIONS + WRAPPED.replace(" .4 0", " .4"), "line [234]: "),
}


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(name, content):
    Path(name).write_text(content, "utf-8")
    return name


def holds(network, values):
    return network.f.tolist() == [3e9, 5e9] and np.allclose(network.s.ravel(), np.ravel(values), rtol=0, atol=1e-15)


@pytest.mark.parametrize("name", READABLE)
def test_ordinary_exports_need_no_option_and_give_no_warning(name):
    content, values = READABLE[name]
    network = vnacal.read(file(name, content))
    assert holds(network, values) and (network.z0 == 50).all()


@pytest.mark.parametrize("name", [name for name in READABLE if not name.startswith("bare")])
def test_options_do_not_overrule_what_is_stated(name):
    content, values = READABLE[name]
    with pytest.warns(vnacal.DataWarning, match="states its own"):
        assert holds(vnacal.read(file(name, content), format="ma", unit="kHz"), values)


@pytest.mark.parametrize("options", [{}, EVERY_OPTION], ids=["alone", "with options"])
@pytest.mark.parametrize("name", NO_OPTION_HELPS)
def test_other_quantities_and_axes_are_refused_for_their_cause(name, options, recwarn):
    content, cause = NO_OPTION_HELPS[name]
    with pytest.raises(vnacal.FileError, match=cause) as refusal:
        vnacal.read(file(name, content), **options)
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize("name", S21_ALONE)
def test_s21_alone_is_a_reflection_only_on_request(name):
    path = file(name, S21_ALONE[name])
    with pytest.raises((vnacal.FileError, vnacal.DataWarning), match=r"holds S21 alone.*--parameter S21"):
        vnacal.read(path)
    record = vnacal.sweep_record(path)
    assert (record.parameter, record.quantity, record.ports) == ("S21", "other trace", None)
    network = vnacal.read(path, parameter="s21")
    record = vnacal.sweep_record(vnacal.write("copy.s1p", network))
    assert holds(network, CARTESIAN) and (record.parameter, record.quantity) == ("S21", "S")
    with pytest.raises(vnacal.FileError, match="has S21 but not S11"):
        vnacal.read(path, parameter="S11")


@pytest.mark.parametrize("name", ["anritsu-four.csv", "wrapped.s2p"])
@pytest.mark.parametrize(("parameter", "i", "j"), [("S21", 1, 0), ("S12", 0, 1), ("S22", 1, 1)])
def test_a_parameter_is_picked_from_a_matrix(name, parameter, i, j):
    network = vnacal.read(file(name, READABLE[name][0]), parameter=parameter)
    record = vnacal.sweep_record(network)
    assert holds(network, np.array(MATRICES)[:, i, j])
    assert (record.parameter, record.ports) == ((None, (2,)) if i == j else (parameter, None))


@pytest.mark.parametrize("options", [{"parameter": "Z11"}, {"parameter": 21}, {"parameter": "S21", "ports": 1}])
def test_a_parameter_that_cannot_act_is_refused(options):
    with pytest.raises(vnacal.InputError, match="parameter"):
        vnacal.read(file("a.s2p", OPTIONS + TWO_PORT), **options)


def test_the_advice_on_an_incomplete_matrix_works():
    with pytest.raises(vnacal.FileError, match="--file-ports 2"):
        vnacal.read(file("a.csv", "f (Hz),S22 re,S22 im,S12 re,S12 im\n1,2,0,3,0\n"))
    assert vnacal.read("a.csv", ports=2).s.item() == 2
    with pytest.raises(vnacal.FileError, match="--parameter"):
        vnacal.read(file("a.csv", "f (Hz),S21 re,S21 im,S12 re,S12 im\n1,2,0,3,0\n"))
    assert vnacal.read("a.csv", parameter="S12").s.item() == 3


@pytest.mark.parametrize(
    ("name", "content", "values", "warning"),
    [
        ("a.s1p", OPTIONS + TWO_PORT, MATRICES, "named as a file of 1 port.*9 numbers"),
        ("a.s2p", OPTIONS + ONE_PORT, CARTESIAN, "named as a file of 2 port.*3 numbers"),
        ("a.s4p", OPTIONS + TWO_PORT, MATRICES, "named as a file of 4 port"),
        ("a.s2p", OPTIONS + "! freq S11 S12 S21 S22\n" + TWO_PORT, MATRICES, "headings have S12 first"),
        ("a.csv", "f (Hz),gamma re,gamma im\n3e9,.5,40\n5e9,.6,70\n", [0.5 + 40j, 0.6 + 70j], "'gamma re'.*as S11"),
        ("a.csv", "f (Hz),flux re,flux im\n" + ROWS, CARTESIAN, "'flux re', 'flux im' are taken as S11"),
        ("a.csv", siglent(("S11", "Smith,Real/Imag", ROWS), ("S21", "Log Mag", DB)), CARTESIAN, "left out: 'S21'"),
        (
            "a.csv",
            "freq;reTrc1_S11;imTrc1_S11;reMem2[Trc1]_S11;imMem2[Trc1]_S11;\n3e9;.25;-.5;1;1;\n5e9;-.125;.75;1;1;\n",
            CARTESIAN,
            "left out: 'remem2",
        ),
        (
            "a.csv",
            anritsu("S11,S11", "TIME1.SEC,REAL1,FREQ2.GHZ,REAL2,IMAG2", "0,9,3,.25,-.5", "1,9,5,-.125,.75"),
            CARTESIAN,
            "left out: 's11 real over time",
        ),
    ],
)
def test_what_is_in_doubt_is_read_with_a_warning(name, content, values, warning):
    with pytest.warns(vnacal.DataWarning, match=warning):
        assert holds(vnacal.read(file(name, content)), values)


def with_listing(head, *listed, rows=ONE_PORT):
    return head + "".join(f"{row}\n! Port Impedance{z}\n" for row, z in zip(rows.splitlines(), listed, strict=True))


@pytest.mark.parametrize(
    ("name", "content", "ohms"),
    [
        ("a.s2p", OPTIONS + "! PortZ Port1:100+j0 Port2:25-j5\n" + TWO_PORT, [100, 25 - 5j] * 2),
        ("a.s1p", "!PortZ  Port1:75+j0\n" + OPTIONS + ONE_PORT, [75, 75]),
        ("a.s1p", with_listing("!Data is not renormalized\n" + OPTIONS, "500 0", "480 1"), [500, 480 + 1j]),
        ("a.s1p", with_listing("# GHz S RI R\n", " 20 -5", " 20 -5"), [20 - 5j] * 2),
        ("a.s1p", with_listing(OPTIONS, "49.99999999 0", "50 0"), [50, 50]),
        ("a.s2p", with_listing("# GHz S RI\n", *["40 0 1 0\n!  1 0 60 0"] * 2, rows=TWO_PORT), [40, 60] * 2),
        ("a.s2p", "# GHz S RI R 50 75\n" + TWO_PORT, [50, 75] * 2),
        ("a.s1p", "# GHz S RI R (75+0j)\n" + ONE_PORT, [75, 75]),
        ("a.s1p", "# GHz S RI R 75 Ohm\n" + ONE_PORT, [75, 75]),
        ("a.s1p", "! Z0 = 75 ohm\n! freq[GHz] re im\n" + ONE_PORT, [75, 75]),
        ("a.csv", "! System Z0: 75 Ohm\nf (Hz),re,im\n" + ROWS, [75, 75]),
    ],
)
def test_impedances_wherever_they_are_stated(name, content, ohms):
    assert vnacal.read(file(name, content)).z0.ravel().tolist() == ohms


def test_an_impedance_that_is_left_open_is_not_taken_silently():
    with pytest.raises(vnacal.FileError, match=r"no impedance after the R.*--z0"):
        vnacal.read(file("a.s1p", "# GHz S RI R\n" + ONE_PORT))
    assert vnacal.read("a.s1p", z0=75).z0[0, 0] == 75
    with pytest.warns(vnacal.DataWarning, match="'Port Impedance' comments differ"):
        assert vnacal.read(file("a.s1p", with_listing(OPTIONS, "500 0", "480 0"))).z0[0, 0] == 50
    with pytest.warns(vnacal.DataWarning, match="not renormalised"):
        vnacal.read(file("a.s1p", "!Data is not renormalized\n# GHz S RI\n" + ONE_PORT))


def test_a_comment_on_impedances_does_not_outlive_them():
    network = vnacal.read(file("a.s2p", "!PortZ Port1:50+j0 Port2:50+j0\n" + OPTIONS + TWO_PORT))
    network.renormalize(75)
    assert (vnacal.read(vnacal.write("ours.s2p", network)).z0 == 75).all()
    network.write_touchstone("theirs.s2p")
    with pytest.warns(vnacal.DataWarning, match="PortZ"):
        assert (vnacal.read("theirs.s2p").z0 == 75).all()


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_complex_impedances_as_scikit_rf_writes_them(waves):
    theirs = skrf.Network(f=[3, 5], f_unit="GHz", s=np.array(MATRICES), z0=[[30 - 10j, 60 + 5j]] * 2, s_def=waves)
    theirs.write_touchstone("a.s2p", write_z0=True)
    np.testing.assert_allclose(vnacal.read("a.s2p").z, theirs.z)


def test_hash_comments_are_not_taken_for_a_bare_option_line():
    with pytest.raises(vnacal.FileError, match="no valid option line"):
        vnacal.read(file("a.s1p", "#\n# measured on Monday\n" + ONE_PORT))


@pytest.mark.parametrize(
    ("header", "correction", "ports"),
    [
        ("Correction: S33(Full 2 Port(3,4))\n!S43(Full 2 Port(3,4))\n!S34(Off)\n!S44(Off)", "analyzer", (3, 4)),
        ("Correction: S11(Off) S21(Off) S12(Off) S22(Off)", "raw", None),
        ("Correction: S11(ON U)", "analyzer", None),
        ("Correction: S11(Rdy)", "raw", None),
        ("Freq\tS11:SOLT2(ON)\tS21:SOLT2(ON)\tS12:SOLT2(ON)\tS22:SOLT2(ON)", "analyzer", None),
        ("Freq\tS11:SOLT2(OFF)\tS21:NONE(--)\tS12:NONE(--)\tS22:NONE(--)", "raw", None),
        ("Freq\tS11:Re/Im(F2)\tS41:Re/Im(F2)\tS14:Re/Im(F2)\tS44:Re/Im(F2)", "analyzer", (1, 4)),
        ("freq[GHz] re:S22 im:S22 re:S12 im:S12 re:S21 im:S21 re:S11 im:S11", None, (2, 1)),
        ("RAW.DATA", "raw", None),
        ("RF.CORRECTION.OFF,,,", "raw", None),
        ("CORRECTION1 ON U", "analyzer", None),
        ("VAR MeasName=S-Parameters (CALIBRATED_DATA) read from VNA", "analyzer", None),
        ("Correction: S11(new)", None, None),
        ("Correction on Monday was poor", None, None),
        ("freq S11(dB) S11(deg)", None, None),
    ],
)
def test_a_header_fills_the_record(header, correction, ports):
    path = file("a.s2p", f"!{header}\n{OPTIONS}{TWO_PORT}")
    for data in (path, vnacal.write("b.s2p", vnacal.read(path))):
        record = vnacal.sweep_record(data)
        assert (record.correction, record.ports, record.parameter) == (correction, ports, None)


def test_a_picked_port_has_its_own_correction_state():
    path = file("a.s2p", f"!Correction: S11(Full 1 Port(1)) S21(Off) S12(Off) S22(Off)\n{OPTIONS}{TWO_PORT}")
    assert [vnacal.sweep_record(vnacal.read(path, ports=port)).correction for port in (1, 2)] == ["analyzer", "raw"]


def test_a_header_counts_in_a_network_that_scikit_rf_has_read():
    for name in ("znb.s1p", "pna.s1p"):
        assert vnacal.sweep_record(skrf.Network(file(name, S21_ALONE[name]))).parameter == "S21"


def test_fuzzing_gives_a_result_or_our_error(recwarn, rounds=25):
    samples = [(name, case[0]) for name, case in (READABLE | NO_OPTION_HELPS).items()] + list(S21_ALONE.items())
    chance, refused = random.Random(0), 0
    for name, content in samples * rounds:
        Path(name).write_bytes(mutated(content.encode(), chance))
        try:
            vnacal.sweep_record(vnacal.read(name, **chance.choice([{}, EVERY_OPTION, {"parameter": "S21"}])))
        except vnacal.Error:
            refused += 1
    assert 0 < refused < len(samples) * rounds


@pytest.mark.parametrize("heading", ["S11: Re/Im F1", "S11:Re/Im(F1)", "S11: dB/Angle OP"])
def test_copper_mountains_correction(tmp_path, heading):
    (tmp_path / "a.s1p").write_text(f"! Freq      {heading}\n{OPTIONS}{ONE_PORT}")
    assert vnacal.sweep_record(tmp_path / "a.s1p").correction == "analyzer"


@pytest.mark.parametrize(
    "comment", ["S1P File: Measurement: R1,1", "freq[Hz] re:b1(P1) im:b1(P1)", "Measurement: S21 (transmission)"]
)
def test_other_traces_in_a_header(tmp_path, comment):
    (tmp_path / "a.s1p").write_text(f"! {comment}\n{OPTIONS}{ONE_PORT}")
    terms = {"forward.directivity": 0.1, "forward.source_match": 0, "forward.reflection_tracking": 1}
    with pytest.raises(vnacal.Error, match=r"(R1,1|b1\(P1\)|S21) alone"):
        vnacal.Calibration.from_terms([3e9, 5e9], terms).correct(tmp_path / "a.s1p")


@pytest.mark.parametrize(("headings", "cells"), [("Z0", "75"), ("Ref.Imp. [Re],Ref.Imp. [Im]", "75,0")])
def test_an_impedance_in_a_column(tmp_path, headings, cells):
    (tmp_path / "a.csv").write_text(f"Freq(Hz),S11 re,S11 im,{headings}\n" + ROWS.replace("\n", f",{cells}\n"))
    data = vnacal.read(tmp_path / "a.csv", z0=75)
    assert (vnacal.sweep_record(tmp_path / "a.csv").impedances, data.s[:, 0, 0].tolist()) == ((75,), CARTESIAN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (fieldfox(("S11", "! DATA UNIT s", DB)), "delay"),
        (hfss("dB(S(1,1)) [] - L='1mm'", "ang_deg(S(1,1)) [deg] - L='2mm'"), "2 variations"),
        (hfss("ang_deg(S(1,1)) [mdeg]", rows=DEGREES), "phase alone"),
        ("Freq(Hz),S11 re,S11 im,Z0\n3e9,0,0,400\n5e9,0,0,390\n", "not one real number"),
    ],
)
def test_what_no_option_makes_an_s_parameter(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(vnacal.FileError, match=cause):
        vnacal.read(tmp_path / "a.csv", format="db", zero_phase=True)


def test_millidegrees_are_no_degrees(tmp_path):
    (tmp_path / "a.csv").write_text(hfss("dB(S(1,1)) []", "ang_deg(S(1,1)) [mdeg]"))
    with pytest.raises(vnacal.FileError, match="no phase"):
        vnacal.read(tmp_path / "a.csv")
