"""`labcal correction`: each file is compiled or loaded, and compared with `labcal apply`."""

import ast
import csv
import json
import re
import runpy
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from labcal.methods.correction.table import sample, smallest_table
from labcal.results import Corrected, to_json
from labcal.solvers import Standard, direct, scaling, translation_pair
from tests.solvers.translation.circles import E_PERIODIC, differences
from tests.support import labcal, simulate

MAIN = """#include "c.h"
#include "c.h"
#include <stdio.h>
int main(void) {
    double x;
    while (scanf("%lf", &x) == 1) printf("%.17g %d\\n", board_correct(x), board_in_range(x));
    return 0;
}
"""
STRICT = ("gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_c(readings):
    if shutil.which("gcc") is None:
        pytest.skip("no C compiler")
    Path("main.c").write_text(MAIN)
    subprocess.run([*STRICT, "-fsyntax-only", "c.h"], check=True)
    subprocess.run([*STRICT, "main.c", "-o", "main.exe"], check=True)
    text = "\n".join(map(str, readings))
    ran = subprocess.run([Path("main.exe").resolve()], input=text, text=True, capture_output=True)
    return np.array(ran.stdout.split(), float).reshape(-1, 2).T


def in_python(readings):
    module = runpy.run_path("c.py")
    return np.array([[module["board_correct"](x), module["board_in_range"](x)] for x in readings]).T


def in_csv(readings):
    rows = [row for row in Path("c.csv").read_text("utf-8").splitlines() if row[0] != "#"]
    reading, value, _ = np.loadtxt(rows[1:], delimiter=",").T
    return np.interp(readings, reading, value), (readings >= reading[0]) & (readings <= reading[-1])


EVALUATE = {"c.h": in_c, "c.py": in_python, "c.csv": in_csv}


def save(result):
    Path("r.json").write_text(json.dumps(to_json(result)))


def meter(rng, noise=3e-6):
    """A cubic error, with a kink at zero."""

    def read(x):
        return x + 1e-4 + 2e-6 * x**3 + 3e-5 * np.abs(x) + rng.normal(0, noise, np.shape(x))

    levels = np.linspace(-5, 5, 80)
    standards = [Standard(x, float(read(x)), noise) for x in (-4.5, 0.0, 4.5)]
    return scaling(read(levels), read(levels / 2), standards, unit="V", at=[1.0]), (-4.99, 4.99), ()


def converter(rng):
    """12 bits, with a knee."""
    volts = np.linspace(0.15, 3.1, 60)
    counts = np.round(1200 * volts - 90 + 130 * np.logaddexp(0, 6 * (volts - 2.6)) / 2)
    rows = np.column_stack([volts, counts + rng.integers(-2, 3, 60)])
    np.savetxt("in.csv", rows, "%g", ",", header="reference (V),reading (counts)", comments="")
    return ("direct", "in.csv", "--transducer"), (95, 3800), ()


def exact(rng):
    x = np.linspace(1, 10, 30)
    return direct(x, x + 1e-3 * x**3, order=3, u_reading=1e-6), (1.01, 10.99), ()


def encoder(rng):
    result = translation_pair(*differences(*E_PERIODIC, (0, -70), noise=1e-4))
    return result, (0, 360), ("--curve", "b")


@pytest.mark.parametrize("case", [meter, converter, exact, encoder])
def test_each_file_agrees_with_apply_to_a_tenth_of_u(capsys, case):
    rng = np.random.default_rng(1)
    result, (low, high), options = case(rng)
    if isinstance(result, tuple):
        Path("r.json").write_text(labcal(capsys, "solve", *result, "--json").out)
    else:
        save(result)
    for file, evaluate in EVALUATE.items():
        turns = 2 * (case is encoder and file != "c.csv")
        readings = rng.uniform(low - 360 * turns, high + 360 * turns, 1000)
        np.savetxt("later.csv", readings, "%.17g", header="reading", comments="")
        applied = labcal(capsys, "apply", "r.json", "later.csv", *options, "--json").json
        assert labcal(capsys, "correction", "r.json", file, "--name", "board", *options).code == 0
        value, inside = evaluate(readings)
        assert (np.abs(value - applied["value"]) <= 0.1 * np.array(applied["u"])).all()
        assert inside.all()
        if case is not encoder:
            assert not evaluate(np.array([low - 0.2 * high, 1.2 * high]))[1].any()
    if case in (meter, converter):
        assert int(re.search(r"takes (\d+) bytes", Path("c.h").read_text("utf-8"))[1]) < 1000
    assert ("DBL_MANT_DIG" in Path("c.h").read_text("utf-8")) == (case is not converter)


@pytest.mark.parametrize("direction", [1, -1])
def test_an_encoder_in_counts_wraps_as_apply_does(capsys, direction):
    rng, angle = np.random.default_rng(0), np.arange(0.0, 360, 5)
    read = direction * angle + 40 + 0.5 * np.sin(np.radians(2 * angle)) + rng.normal(0, 0.01, 72)
    rows = np.column_stack([angle, np.round(read / 360 * 16384) % 16384])
    np.savetxt("in.csv", rows, "%g", ",", header="reference (deg),reading (counts)", comments="")
    Path("r.json").write_text(
        labcal(capsys, "solve", "direct", "in.csv", "--period", 360, "--json").out
    )
    for file, evaluate in EVALUATE.items():
        readings = rng.integers(0, 16384, 500) + 16384.0 * rng.integers(-2, 3, 500) * (
            file != "c.csv"
        )
        np.savetxt("later.csv", readings, "%d", header="reading", comments="")
        applied = labcal(capsys, "apply", "r.json", "later.csv", "--json").json
        assert labcal(capsys, "correction", "r.json", file, "--name", "board").code == 0
        value = evaluate(readings)[0]
        assert file == "c.csv" or (value.min() >= 0 and value.max() < 360)
        apart = (value - applied["value"] + 180) % 360 - 180
        assert (np.abs(apart) <= 0.1 * np.array(applied["u"])).all()


def test_a_real_microcontroller_gets_a_small_header_for_every_code(capsys, reference_data):
    _, *rows = csv.reader((reference_data / "adc" / "esp32_report.csv").read_text().splitlines())
    volts, codes = np.array([(row[1], n) for row in rows for n in row[2].split(";")], float).T
    result = direct(volts, 3.3 / 4095 * codes, unit="V", clips_at=(0, 3.3))
    save(
        replace(
            result, model=result.model | {"counts": {"offset": 0, "volts_per_count": 3.3 / 4095}}
        )
    )
    every = np.arange(4096.0)
    np.savetxt("later.csv", every, "%d", header="reading (counts)", comments="")
    applied = labcal(capsys, "apply", "r.json", "later.csv", "--json").json
    assert labcal(capsys, "correction", "r.json", "c.h", "--name", "board").code == 0
    assert (np.abs(in_c(every)[0] - applied["value"]) <= 0.1 * np.array(applied["u"])).all()
    header = Path("c.h").read_text("utf-8")
    assert re.search(r"Range: readings from .* counts", header)
    assert int(re.search(r"takes (\d+) bytes", header)[1]) < 1000


@pytest.mark.parametrize("seed", range(8))
def test_a_table_follows_steps_kinks_and_knees(seed):
    rng = np.random.default_rng(seed)
    step, kink, knee = rng.uniform(-1, 1, 3)

    def response(x):
        bias = 0.01 * (x > step) + 0.02 * np.abs(x - kink) + 0.01 * np.tanh((x - knee) / 0.003)
        return Corrected(3 * x + bias + 0.002 * np.sign(x), 1e-4 * (1.1 + x))

    table = smallest_table(sample(response, -1, 1))
    near = np.outer([-1, 1], np.geomspace(1e-12, 1e-2, 200)).ravel()
    x = np.concatenate([rng.uniform(-1, 1, 20000), step + near, near, [0, -1, 1]]).clip(-1, 1)
    assert (np.abs(table(x) - response(x).value) <= 0.1 * response(x).u).all()
    assert len(table.knots) < 80


@pytest.mark.parametrize(
    "text",
    [
        "*/ int broken; /*",
        "*/*/ **// ???/",
        "a\\\n/ *\\\r\n/ #error out\\",
        '"""\nraise SystemExit\r\x0craise SystemExit\u2028\x85\0',
        "coding: utf-7 +AAo-raise SystemExit",
        'Müller \u202e \ud800, =1+1;@SUM(A1)\t=2",=3',
        "x" * 85 + "*/" * 80,
    ],
)
def test_text_stays_inside_its_comment(capsys, text):
    result = to_json(direct(np.arange(5.0), 1.01 * np.arange(5.0), u_reading=0.01, order=1))
    result["assumptions"] = [text]
    run = {"id": text, "settings": {"item": text, "serial": text}, "result": result}
    Path("r.json").write_text(json.dumps(run))
    for file, evaluate in EVALUATE.items():
        assert labcal(capsys, "correction", "r.json", file, "--name", "board").code == 0
        assert evaluate(np.array([2.02]))[0] == pytest.approx(2)
    assert Path("c.h").read_text("utf-8").partition("*/")[2].startswith("\n#ifndef")
    assert not any(isinstance(n, ast.Raise) for n in ast.walk(ast.parse(Path("c.py").read_bytes())))
    for delimiter in ",;\t":
        rows = csv.reader(Path("c.csv").read_text("utf-8").splitlines(), delimiter=delimiter)
        assert all(len(row) == 1 for row in rows if row[0].startswith("#"))


def test_a_file_states_its_run_range_uncertainty_and_simulation(capsys):
    run, _ = simulate("adc-direct", {"item": "Prüfling 7"})
    for file in EVALUATE:
        outcome = labcal(capsys, "correction", run.id, file, "--json")
        assert "simulated" in [each["code"] for each in outcome.json["warnings"]]
        text = Path(file).read_text("utf-8")
        for words in (f"run {run.id}", "SIMULATED", "Prüfling 7", "Range: ", "Uncertainty: "):
            assert words in text
    assert "double labcal_correct(double reading)" in Path("c.h").read_text("utf-8")


def test_refusals_name_the_cause_and_write_nothing(capsys):
    save(encoder(None)[0])
    for arguments, cause in (
        (("c.h",), "--curve"),
        (("c.h", "--curve", "a", "--name", "x*/"), "cannot name a function"),
        (("c.h", "--curve", "a", "--name", "x\n"), "cannot name a function"),
        (("c.txt", "--curve", "a"), ".h, .py, .csv"),
    ):
        outcome = labcal(capsys, "correction", "r.json", *arguments)
        assert (outcome.code, cause in outcome.err) == (2, True)
    assert not list(Path().glob("c.*"))
    Path("r.json").rename("r.csv")
    assert "is an input" in labcal(capsys, "correction", "r.csv", "r.csv", "--curve", "a").err
    Path("r.json").write_text(json.dumps({"format": 1, "method": "colour", "unit": ""}))
    assert "labcal apply" in labcal(capsys, "correction", "r.json", "c.h").err
