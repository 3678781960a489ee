"""`labcal solve` and `labcal apply` for scaling, scaling-pair and direct."""

from pathlib import Path

import numpy as np
import pytest

from tests.solvers.scaling.converters import Converter
from tests.support import labcal

SCALING = ("solve", "scaling", "pairs.csv", "--standards", "standards.csv")
PAIR = ("solve", "scaling-pair", "pairs.csv", "--standards", "standards.csv")
DIRECT = ("solve", "direct", "pairs.csv", "--column", "reference=level")


def write(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.12g", ",", header=header, comments="")


@pytest.fixture(autouse=True)
def bench(tmp_path, monkeypatch):
    """One file serves every method. Device B is the one that is read scaled."""
    monkeypatch.chdir(tmp_path)
    a, b, known = Converter(5, 40), Converter(0, 40), np.array([0.0, 3.0])
    header = "level (V),a (V),b (V),b_scaled (V),reading (V),scaled (V)"
    write("pairs.csv", header, b.levels, a.reading, *[b.reading, b.scaled] * 2)
    of_b = b.read(known, 0)
    write("standards.csv", "true,a,b,reading,u", known, a.read(known, 0), of_b, of_b, [2e-6] * 2)
    return a, b


@pytest.mark.parametrize(
    ("command", "curve"),
    [
        (SCALING, "device"),
        ((*SCALING, "--estimator", "published", "--order", 9), "device"),
        (PAIR, "a"),
        ((*PAIR, "--estimator", "published", "--order", 9), "b"),
        ((*DIRECT, "--u-gain", "1e-6"), "device"),
    ],
)
def test_solve_then_apply(capsys, bench, command, curve):
    device, later = bench[curve != "a"], np.array([-4.0, 1.0, 7.0])
    solved = labcal(capsys, *command, "--at", "-4,1", "--json")
    found = solved.json["curves"][curve]
    assert (solved.json["unit"], solved.json["warnings"]) == ("V", [])
    assert (np.abs(found["bias"] - device.bias(later[:2])) < 3 * np.array(found["u"])).all()
    Path("result.json").write_text(solved.out)
    write("later.csv", "reading", 1000 * later)
    chosen = ("--curve", curve) * (curve != "device")
    applied = labcal(capsys, "apply", "result.json", "later.csv", "--unit", "mV", *chosen, "--json")
    assert applied.json["value"][:2] == pytest.approx(later[:2] - found["bias"], abs=1e-12)
    assert [(w["code"], w["points"]) for w in applied.json["warnings"]] == [("extrapolation", [3])]


@pytest.mark.parametrize("command", [SCALING, PAIR, DIRECT])
def test_monte_carlo_agrees_with_the_linear_uncertainty(capsys, command):
    result = labcal(capsys, *command, "--order", 9, "--monte-carlo", 50, "--json").json
    _, least, most = (column["values"][0] for column in result["tables"][-1]["columns"])
    assert 0.6 < least < most < 1.4


def test_the_study_is_an_option(capsys):
    result = labcal(capsys, *SCALING, "--study", 10, "--study-sd", "1e-6", "--json").json
    assert result["tables"][0]["columns"][1]["values"][2] == 1e-6
    assert result["plots"][-1]["title"] == "Error against the noise level"


def test_standards_in_another_unit_are_converted(capsys, bench):
    expected = labcal(capsys, *SCALING, "--json").json["curves"]["device"]
    known = np.array([0.0, 3.0])
    write(
        "standards.csv",
        "true (mV),reading (mV),u (uV)",
        1e3 * known,
        1e3 * bench[1].read(known, 0),
        [2, 2],
    )
    found = labcal(capsys, *SCALING, "--json").json["curves"]["device"]
    assert found["bias"] == pytest.approx(expected["bias"], abs=1e-9)
    assert found["u"] == pytest.approx(expected["u"], rel=1e-3)


def test_an_outlier_is_named_by_its_line(capsys, bench):
    _, b = bench
    b.scaled[20] += 1e-3
    write("pairs.csv", "# Bench 2\nreading,scaled", b.reading, b.scaled)
    (warning,) = labcal(capsys, *SCALING, "--json").json["warnings"]
    assert (warning["points"], warning["lines"]) == ([21], [23])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ((*SCALING[:3], "--estimator", "published"), "--standards"),
        ((*SCALING, "--alpha", 0), "ratio"),
        ((*PAIR, "--alpha", 1, "--estimator", "published"), "ratio"),
        ((*SCALING, "--study-sd", 0.01), "--study"),
        ((*DIRECT, "--order", 39), "Too few points"),
    ],
)
def test_bad_input_exits_2(capsys, command, cause):
    outcome = labcal(capsys, *command, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_result_for_two_devices_needs_the_device_named(capsys):
    Path("result.json").write_text(labcal(capsys, *PAIR, "--json").out)
    outcome = labcal(capsys, "apply", "result.json", "pairs.csv")
    assert outcome.code == 2
    assert "--curve" in outcome.err


@pytest.mark.parametrize(
    ("pattern", "reference", "reading", "microvolts"),
    [
        ("34401A*", "vref", "34401A_volt", 4.5),
        ("*8508A*", "3458A_volt", "3458B_volt", 1.1),
        ("*8508A*", "3458A_volt", "F8508_volt", 1.6),
        ("dcl*", "duta", "dutb", 2.3),
    ],
)
def test_meter_logs(capsys, reference_data, pattern, reference, reading, microvolts):
    (path,) = (reference_data / "adc").glob(pattern)
    columns = ("--column", f"reference={reference}", "--column", f"reading={reading}")
    result = labcal(capsys, "solve", "direct", path, *columns, "--json").json
    assert round(1e6 * result["parameters"]["nonlinearity"]["value"], 1) == microvolts
