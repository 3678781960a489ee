"""What the owner of a real file comes for, from the command line."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.support import labcal

VOLTS = np.arange(11.0)
NOISE = np.random.default_rng(2).normal(size=(3, 11))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(header, *columns, form="%.7f", name="log.csv"):
    np.savetxt(name, np.column_stack(columns), form, ",", header=header, comments="")


@pytest.fixture
def solve(capsys):
    return lambda *more: labcal(capsys, "solve", "direct", "log.csv", *more, "--json")


@pytest.fixture
def apply(capsys):
    def apply(solved, later, *more):
        Path("result.json").write_text(solved.out)
        Path("later.csv").write_text(later)
        return labcal(capsys, "apply", "result.json", "later.csv", *more, "--json")

    return apply


def gain(result, prefix=""):
    return result["parameters"][prefix + "coefficients"]["value"][1]


def test_a_slope_far_from_one_is_a_transducer(solve, apply):
    write("reference (V),reading", VOLTS, (400 * VOLTS + NOISE[0]).round(), form="%g")
    solved = solve()
    assert not solved.json["curves"] and gain(solved.json) == pytest.approx(400, abs=0.3)
    assert "counts per V" in solved.json["warnings"][0]["message"]
    applied = apply(solved, "time,ADC\n10:00:00,2000\n").json
    assert (applied["unit"], applied["value"]) == ("V", pytest.approx([5], abs=0.005))
    assert solve("--bias").json["curves"]


def test_each_column_of_a_transducer_can_be_given_a_unit(solve, apply):
    write("applied,output", 10 * VOLTS, 0.5 + 0.4 * VOLTS + 1e-3 * NOISE[0])
    solved = solve("--unit", "V", "--reference-unit", "psi", "--range", "0 psi,80 psi")
    assert solved.json["omissions"][0]["what"] == "Lines 11 and 12 of log.csv"
    applied = apply(solved, "reading (mV)\n2500\n").json
    assert (applied["unit"], applied["value"]) == ("psi", pytest.approx([50], abs=0.05))


def test_several_meters_are_a_question_whose_first_command_solves_them_all(capsys, solve, apply):
    meters = VOLTS * np.array([[1 + 1e-4], [1 + 2e-4]]) + 1e-6 * NOISE[:2]
    write("source (V),meter A (V),meter B (V)", VOLTS, *meters)
    asked = solve("--order", 1)
    solved = labcal(capsys, *shlex.split(asked.err.splitlines()[1].replace('"', "'"))[1:])
    a, b = solved.json["curves"]
    assert (asked.code, a, b) == (2, "meter A (V)", "meter B (V)")
    assert [gain(solved.json, f"{n}.") - 1 for n in (a, b)] == pytest.approx([1e-4, 2e-4], abs=5e-7)
    assert "--curve" in apply(solved, "reading\n5.001\n").err
    assert apply(solved, "reading\n5.001\n", "--curve", b).json["value"] == pytest.approx([5], 1e-6)
    both = ("--column", "reading=2", "--column", "reading=3")
    assert solve(*both, "--order", 1, "--monte-carlo", 50).code == 0


def test_devices_one_below_the_other_are_not_pooled(solve):
    rows = [
        f"{name},{v},{v * factor + 1e-6 * e:.7f}"
        for name, factor, noise in (("S1", 1.001, NOISE[0]), ("S2", 1.002, NOISE[1]))
        for v, e in zip(VOLTS, noise, strict=True)
    ]
    Path("log.csv").write_text("\n".join(["Serial,Set,Read", *rows]))
    result = solve("--order", 1, "--exclude", 3).json
    assert [gain(result, f"{n}.") for n in result["curves"]] == pytest.approx([1.001, 1.002])
    assert [each["what"] for each in result["omissions"]] == ["S1: Line 3 of log.csv"]


def test_a_repeated_column_is_refused_where_it_has_no_meaning(solve):
    write("a,b,c", VOLTS, VOLTS, VOLTS)
    twice = ("--column", "reading=3", "--column", "reference=1", "--column", "reference=2")
    assert "more than once" in solve(*twice).err


def test_rows_left_out_are_kept_disclosed_and_can_be_taken_back(capsys, solve):
    reading = [f"{value:.6f}" for value in 0.3 + 0.999 * VOLTS + 1e-5 * NOISE[0]]
    reading[3], reading[4], reading[8] = "3.35", "OVLD", ""
    rows = [f"{v},{r}" for v, r in zip(VOLTS, reading, strict=True)]
    Path("log.csv").write_text("\n".join(["reference (V),reading (V)", *rows]))
    result = solve("--exclude", "5-6", "--skip-bad-rows", "--order", 1, "--keep").json
    assert result["parameters"]["coefficients"]["value"] == pytest.approx([0.3, 0.999], abs=2e-5)
    named = ["Line 10 of log.csv", "Lines 5 and 6 of log.csv"]
    assert [each["what"] for each in result["omissions"]] == named
    assert labcal(capsys, "certificate", result["run"], "--dcc", "c.xml").code == 0
    assert all(what in Path("c.xml").read_text(encoding="utf-8") for what in named)
    again = ("reanalyse", result["run"], "--reason", "Test", "--set", "exclude=6")
    assert labcal(capsys, *again).code == 0
    shown = labcal(capsys, "show", result["run"], "--json").json["result"]
    assert shown["omissions"][1]["what"] == "Line 6 of log.csv" and abs(gain(shown) - 0.999) > 1e-4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--exclude", "1"), "lines 2 to 12"),
        (("--exclude", "9-5"), "5,9-12"),
        (("--range", "5,1"), "lower first"),
        (("--range", "20,30"), "no rows"),
        (("--counts", "4096"), "--period"),
        (("--period", "0"), "positive"),
        (("--period", "360"), "whole turn"),
    ],
)
def test_a_bad_option_is_named(solve, options, words):
    write("reference,reading", VOLTS, VOLTS + 1e-5 * NOISE[0])
    outcome = solve(*options)
    assert outcome.code == 2 and words in outcome.err


def test_the_resolution_is_that_of_the_digits_as_written(solve):
    write("reference (V),reading (V)", VOLTS, VOLTS, form="%.2f")
    for options, step in (((), 0.01), (("--resolution", "1 mV"), 0.001)):
        u = solve(*options, "--at", 5).json["curves"]["device"]["u"][0]
        assert step / 12**0.5 <= u * 1.001 < step / 2


def test_whole_numbers_that_may_be_settings_get_advice(solve):
    true = np.arange(1.0, 9)
    Path("log.csv").write_text(
        "\n".join(["reference,reading", *(f"{1.00002 * x},{x:g}" for x in true)])
    )
    assert "give a resolution of 0" in " ".join(solve().json["assumptions"])
    assert max(solve("--resolution", 0).json["curves"]["device"]["U"]) < 1e-4


def test_an_encoder_that_wraps(solve, apply):
    angle = np.arange(0, 360.0, 10)
    counts = np.round((angle + 40 + 0.5 * np.sin(np.radians(2 * angle))) / 360 * 16384) % 16384
    write("Table (deg),Encoder", angle, counts, form="%g")
    assert "--period" in solve().err
    solved = solve("--period", 360)
    assert solved.json["parameters"]["amplitudes"]["value"][1] == pytest.approx(0.5, abs=0.005)
    applied = apply(solved, f"counts\n{counts[5]}\n{counts[34]}\n").json
    assert (applied["unit"], applied["value"]) == ("deg", pytest.approx([50, 340], abs=0.02))


XYZ = np.array([[41, 21, 2], [36, 72, 12], [18, 7, 95], [95, 100, 109], [77, 93, 14.0]])


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("forms", [("xyY", "xyY"), ("XYZ", "xyY"), ("xyY", "XYZ"), ("XYZ", "XYZ")])
def test_colours_as_chromaticities_or_the_meter_s_own_xyz(capsys, apply, forms, together):
    def written(xyz, form):
        return xyz if form == "XYZ" else np.c_[xyz[:, :2] / xyz.sum(1, keepdims=True), xyz[:, 1]]

    device, reference = written(XYZ / [0.98, 1.0, 1.03], forms[0]), written(XYZ, forms[1])
    write(",".join(forms[0]), device, name="meter.csv")
    write(",".join(forms[1]), reference, name="reference.csv")
    header = [f"{c}_{n}" for n, form in (("ref", forms[1]), ("meter", forms[0])) for c in form]
    write(",".join(header), reference, device)
    files = ["log.csv"] if together else ["meter.csv", "--reference", "reference.csv"]
    solved = labcal(capsys, "solve", "colour", *files, "--json")
    matrix = np.array(solved.json["parameters"]["matrix"]["value"])
    assert matrix == pytest.approx(np.diag([0.98, 1, 1.03]), abs=1e-5)
    corrected = apply(solved, Path("meter.csv").read_text()).json["value"]
    assert np.array(corrected) == pytest.approx(XYZ, abs=1e-3)


def test_a_y_too_small_to_divide_by_is_refused_by_its_line(capsys):
    Path("colours.csv").write_text("d1,d2,d3,x,y,Y\n1,0,0,0.6,1e-300,1e30\n0,1,0,0.3,0.6,70\n")
    done = labcal(capsys, "solve", "colour", "colours.csv")
    assert done.code == 2 and "line 2: x = 0.6 and y = 1e-300" in done.err


def test_uncertain_chromaticities_give_the_covariance_of_a_simulation():
    from labcal.methods.colour_columns import tristimulus

    mean, u = {"x": 0.3, "y": 0.4, "Y": 50}, {"u_x": 0.002, "u_y": 0.001, "u_Y": 0.2}
    found = tristimulus(Path(), {n: np.array([v]) for n, v in (mean | u).items()}, [2], "XYZ")
    x, y, big = np.random.default_rng(0).normal([*mean.values()], [*u.values()], (50_000, 3)).T
    drawn = np.cov([x * big / y, big, (1 - x - y) * big / y])
    for i, j in zip(*np.triu_indices(3), strict=True):
        assert found[f"cov_{'XYZ'[i]}_{'XYZ'[j]}"][0] == pytest.approx(drawn[i, j], abs=0.004)


@pytest.mark.parametrize(
    ("pattern", "meter", "columns", "delimiter"),
    [
        ("34401A*", None, (0, 1), ","),
        ("*8508A*", "F8508_volt", (0, 3), ","),
        ("dcl*", "dutb", (1, 3), ";"),
    ],
)
def test_public_sweeps_need_only_the_choice_of_meter(
    capsys, reference_data, pattern, meter, columns, delimiter
):
    (path,) = (reference_data / "adc").glob(pattern)
    chosen = ("--column", f"reading={meter}") if meter else ()
    curve = labcal(capsys, "solve", "direct", path, *chosen, "--json").json["curves"]["device"]
    x, y = np.loadtxt(path, delimiter=delimiter, skiprows=1, usecols=columns).T
    assert np.sqrt(np.mean((y - x - np.interp(y, curve["at"], curve["bias"])) ** 2)) < 1.5e-6


def test_columns_for_up_and_down_are_one_device_with_hysteresis(solve):
    write("Standard (bar),Up,Down", VOLTS, *(VOLTS + [[-0.01], [0.01]] + 1e-4 * NOISE[:2]))
    result = solve("--column", "reading=Up", "--column", "reading=Down").json
    assert list(result["curves"]) == ["device"]
    assert result["parameters"]["hysteresis"]["value"] == pytest.approx(0.02, abs=1e-3)
