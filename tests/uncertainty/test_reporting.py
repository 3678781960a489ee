"""Coverage factors, rounding, tolerances and decisions."""

import math
from decimal import Decimal

import GTC
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from labcal.errors import InputError
from labcal.results import BudgetLine, Column, Curve, Result, Table
from labcal.results.conformity import assess, with_limits
from labcal.results.formatting import formatted
from labcal.results.tables import budget_tables, curve_table
from labcal.uncertainty.conformity import decide
from labcal.uncertainty.coverage import coverage_factor
from labcal.uncertainty.rounding import round_result
from labcal.uncertainty.tolerance import Tolerance


def with_budget(lines, value=0.0, unit="V"):
    budget = tuple(BudgetLine(f"{n}", np.array([u]), dof=dof) for n, (u, dof) in enumerate(lines))
    u = math.hypot(*(u for u, _ in lines))
    return Curve(np.ones(1), np.array([value]), np.array([u]), unit, unit, budget=budget)


def test_the_end_gauge_of_gum_h1():
    length = 50.000623e6  # nm
    lines = [
        (25, 18),  # the standard
        *((5.8, 24), (3.9, 5), (6.7, 8)),  # the measured difference
        (length * 0.1 * 0.58e-6, 50),  # the difference in expansion coefficients
        (length * 11.5e-6 * 0.029, 2),  # the difference in temperatures
    ]
    curve = with_budget(lines, 838.0, "nm")
    assert round(curve.u[0]) == 32
    assert curve.dof[0] == pytest.approx(16.7, abs=0.1)
    assert round(coverage_factor(16, 0.99), 2) == 2.92
    assert round(coverage_factor(int(curve.dof[0]), 0.99) * round(curve.u[0])) == 93
    (table,) = budget_tables(Result("gauge", "nm", curves={"gauge": curve}))
    assert [row[-1] for row in formatted(table)[1][-2:]] == ["32", "67"]


@pytest.mark.parametrize("seed", range(20))
def test_budgets_agree_with_gtc(seed):
    random = np.random.default_rng(seed)
    lines = [(10 ** random.uniform(-7, -5), random.choice([2, 5, 30, None])) for _ in range(5)]
    total = sum(GTC.ureal(0, u, dof or math.inf) for u, dof in lines)
    curve = with_budget(lines)
    assert curve.u[0] == pytest.approx(total.u, rel=1e-12)
    assert min(curve.dof[0], 1e5) == pytest.approx(min(total.df, 1e5), rel=1e-9)
    assert curve.k[0] == pytest.approx(GTC.reporting.k_factor(total.df), rel=2e-5)


@pytest.mark.parametrize(
    ("value", "expanded", "printed"),
    [
        (10.05762, 0.02749, ("10.058", "0.027")),
        (1.23456, 0.0996, ("1.23", "0.10")),
        (-0.0004, 0.25, ("0.00", "0.25")),
        (123456.0, 1250.0, ("123500", "1300")),
        (0.1, 0.0, ("0.1", "0")),
    ],
)
def test_rounding_by_ilac_p14(value, expanded, printed):
    assert tuple(f"{each:f}" for each in round_result(value, expanded)) == printed


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(-1e9, 1e9), st.floats(1e-15, 1e9))
def test_rounding_keeps_two_digits_and_lowers_u_by_under_five_per_cent(value, expanded):
    shown, uncertainty = round_result(value, expanded)
    assert len(uncertainty.as_tuple().digits) == 2
    assert shown.as_tuple().exponent == uncertainty.as_tuple().exponent
    assert 0.95 < float(uncertainty) / expanded < 1.05
    assert abs(shown - Decimal(repr(value))) <= uncertainty / 20


def test_a_table_keeps_close_values_apart_and_shares_a_prefix():
    columns = (
        Column("At", (1.0000001, 1.0000002), "V"),
        Column("B", (2e-5, -3e-7), "V", (1e-6,) * 2),
    )
    assert formatted(Table("", columns)) == (
        ["At (V)", "B (µV)", "U (µV)"],
        [["1.0000001", "20.0", "2.0"], ["1.0000002", "-0.3", "2.0"]],
    )


@pytest.mark.parametrize(
    ("text", "unit", "limits"),
    [
        ("200 uV", "V", [2e-4] * 3),
        ("±0,0002", "V", [2e-4] * 3),
        ("1e+2 µV", "V", [1e-4] * 3),
        ("0.01 % of reading + 50 uV", "V", [5.5e-4, 5e-5, 2.5e-4]),
        ("±(10 ppm rdg + 2 ppm of range)", "V", [6e-5, 1e-5, 3e-5]),
        ("4 µV/V + 20 ppm of 10 V range", "V", [2.2e-4, 2e-4, 2.08e-4]),
        ('2"', "arcsec", [2] * 3),
        ("1 arcmin", "arcsec", [60] * 3),
        ("0.5 cd/m2", "cd/m²", [0.5] * 3),
        ("2 %", "%", [2] * 3),
    ],
)
def test_tolerances(text, unit, limits):
    curve = Curve(np.array([-5.0, 0, 2]), np.zeros(3), np.ones(3), unit, unit)
    assert Tolerance.parse(text, unit).limit(curve) == pytest.approx(limits)


@pytest.mark.parametrize(
    "text",
    ["0", "-1 V", "nan", "1e999", "5 m", "3 kg", "1 % + 2 %", "1 % of something", "1 V +", "1 V/A"],
)
def test_a_doubtful_tolerance_is_refused(text):
    with pytest.raises(InputError, match="cannot be used"):
        Tolerance.parse(text, "V")


@pytest.mark.parametrize(
    ("rule", "outcomes"),
    [
        ("simple", ["pass", "pass", "pass", "fail", "fail"]),
        ("guard-band", ["pass", "fail", "fail", "fail", "fail"]),
        ("four-outcome", ["pass", *["conditional pass"] * 2, "conditional fail", "fail"]),
    ],
)
def test_the_rules_of_ilac_g8(rule, outcomes):
    bias = np.array([8.0, -9.0, 10.0, -11.0, 12.1])
    decision = decide(Curve(np.arange(5.0), bias, np.ones(5)), np.full(5, 10.0), rule)
    assert (list(decision.outcomes), decision.worst) == (outcomes, 4)
    assert decision.ratio == pytest.approx(10 / 1.959964)
    assert decision.risk == pytest.approx(stats.norm.sf(10 - np.abs(bias)), rel=1e-6)


def test_the_risk_at_the_guard_band_follows_students_t():
    curve = with_budget([(1.0, 3)], 100 - 3.182446)
    assert decide(curve, np.array([100.0])).risk[0] == pytest.approx(0.025, abs=1e-5)


def test_a_failure_between_the_printed_rows_is_listed():
    bias = np.where(np.arange(11) == 3, 5.0, 0.0)
    curve = Curve(np.arange(11.0), bias, np.full(11, 0.5103), "V", "V", stride=5)
    (statement,), _ = assess(Result("m", "V", curves={"d": curve}), {"tolerance": "4"})
    rows = formatted(
        with_limits([curve_table(statement.name, statement.errors.values)], [statement])[0]
    )[1]
    # A TUR of 3.999 is not 4.
    assert rows[1] == ["3", "5.0", "1.0", "4", "3.9", "fail"]
    assert "at 3 V" in statement.text


def test_a_coarse_measurement_does_not_claim_that_the_item_is_out_of_tolerance():
    result = Result("m", "V", curves={"d": with_budget([(50.0, None)], 10.0)})
    (statement,), _ = assess(result, {"tolerance": "0.5"})
    assert statement.decision.outcome == "fail"
    assert "nowhere by more than U" in statement.text
    assert "U is larger than the tolerance" in statement.text


def test_the_point_named_as_outside_the_tolerance_is_outside_it():
    curve = Curve(np.array([1.0, 2.0]), np.array([9.0, 10.5]), np.array([4.0, 0.5]))
    decision = decide(curve, np.full(2, 10.0), "guard-band")
    assert (decision.outcomes, decision.worst) == (("fail", "fail"), 1)
