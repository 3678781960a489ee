from dataclasses import replace

import numpy as np
import pytest

from labcal.results import Curve, MeasuredPoint, Parameter, Result, ResultWarning, Verdict, views
from labcal.results.formatting import formatted
from labcal.results.headline import Figure, brief_tables, headline
from labcal.results.readout import read_out
from labcal.results.tables import single_parameter_table

CURVE = Curve(np.arange(3.0), np.array([1e-5, -2e-4, 0]), np.full(3, 1e-5), "V", "V")
RESULT = Result("made-up", "V", curves={"device": CURVE}, verdict=Verdict(True, "They agree."))
FAILED = Verdict(False, "They differ.")
WARNING = ResultWarning("outlier", "One is far off.")
POINT = MeasuredPoint(1.0, 1.0002, 2e-4, 1e-5)


@pytest.mark.parametrize(
    ("changes", "tolerance", "decision", "tone"),
    [
        ({}, "", "Measured", "info"),
        ({}, "1 mV", "Pass", "good"),
        ({}, "0.1 mV", "Fail", "bad"),
        ({}, "1 A", "Not judged", "warning"),
        ({"warnings": (WARNING,)}, "1 mV", "Pass, with 1 warning", "warning"),
        ({"warnings": (WARNING,)}, "0.1 mV", "Fail, with 1 warning", "bad"),
        ({"verdict": FAILED}, "", "Check failed", "bad"),
        ({"verdict": FAILED}, "1 mV", "Check failed", "bad"),
        ({"verdict": FAILED, "points": (POINT,)}, "", "Check failed", "bad"),
        (
            {"verdict": FAILED, "points": (POINT,)},
            "1 mV",
            "Pass at the measured points, with 1 warning",
            "warning",
        ),
    ],
)
def test_there_is_one_decision_and_only_a_clean_pass_is_good(changes, tolerance, decision, tone):
    result = replace(RESULT, **changes)
    lead = headline(result, {"tolerance": tolerance})
    assert (lead.decision, lead.tone) == (decision, tone)
    said = " ".join([lead.reason, *(each.message for each in lead.warnings), *lead.notes])
    assert all(each.message in said for each in (result.verdict, *result.warnings))


def test_the_largest_error_is_given_with_its_u():
    assert headline(RESULT, {}).figures == (Figure("Largest error", "-200 µV", "20 µV", "at 1 V"),)
    alone = headline(replace(RESULT, model={"linearity": True}), {})
    assert alone.figures[0].name == "Largest non-linearity" and "gain" in alone.notes[0]


def test_a_result_with_no_errors_leads_with_its_parameters():
    parameters = {
        "gain": Parameter(2.0, 0.01, "mV/kg", "Gain"),
        "inl_ppm": Parameter(12e3, 1e2, "ppm"),
    }
    result = Result("made-up", "mV", parameters=parameters)
    assert headline(result, {}).figures[0] == Figure("Gain", "2.000 mV/kg", "0.020 mV/kg")
    assert formatted(*single_parameter_table(result))[1][1][1:4] == ["1.200", "0.020", "%"]


def test_a_matrix_leads_with_its_diagonal():
    names = {"row_names": ("X", "Y"), "column_names": ("d1", "d2")}
    matrix = Parameter(np.diag([5e8, 8e8]), np.diag([5e6, 1e7]), "lx per A", **names)
    assert headline(Result("made-up", "", parameters={"matrix": matrix}), {}).figures == (
        Figure("Matrix: X from d1", "500.0 lx per µA", "9.8 lx per µA"),
        Figure("Matrix: Y from d2", "800 lx per µA", "20 lx per µA"),
    )


def test_a_plan_names_the_point_that_fails():
    good = replace(POINT, tolerance=1e-3, limit=1e-3, decision="pass", nominal=1.0)
    bad = replace(good, tolerance=1e-4, limit=1e-4, decision="fail", nominal=2.0)
    result = Result("made-up", "V", points=(good, bad))
    assert headline(result, {}).figures[0].place == "at 2 V (200 % of its limit)"
    assert [len(formatted(table)[1]) for table in brief_tables(result)] == [1]
    lines = read_out(*views.plots(result), 3, 0)
    assert lines == ["Does not pass", "At 2 V", "Error over tolerance: 200 %", "U: 20 %"]


def test_a_curve_is_read_with_the_u_of_its_band():
    lines = read_out(views.curve_plot(CURVE), 1, 1)
    assert lines == ["Recovered bias", "Reading: 1 V", "Bias: -200 µV", "U: 20 µV"]
