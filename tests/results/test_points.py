import json

import numpy as np
import pytest
from scipy.stats import norm

from labcal.results import (
    Contribution,
    Curve,
    MeasuredPoint,
    Omission,
    Result,
    ResultWarning,
    Verdict,
    from_json,
    to_json,
)
from labcal.results.conformity import assess, summary, with_decisions
from labcal.results.formatting import formatted
from labcal.results.tables import tables
from labcal.uncertainty.conformity import RULES, acceptance_limit


def test_a_point_combines_its_budget():
    budget = [Contribution("Repeats", 3e-6, "A", 4), Contribution("Standard", 4e-6)]
    point = MeasuredPoint.from_budget(10.0, 10.5, budget)
    assert (point.error, point.u) == (0.5, pytest.approx(5e-6))
    assert point.dof == pytest.approx(4 * (5 / 3) ** 4)
    assert point.expanded == pytest.approx(2.0399 * 5e-6, rel=1e-4)


def test_points_and_omissions_survive_json():
    point = MeasuredPoint.from_budget(
        1.0, 1.25, [Contribution("Standard", 0.01)], function="dcv", range=10.0, retaken=(0.5,)
    )
    result = Result("test-plan", "V", points=(point,), omissions=(Omission("1000 V", "no leads"),))
    document = json.loads(json.dumps(to_json(result)))
    assert {"reference": 1, "reading": 1.25, "error": 0.25}.items() <= document["points"][0].items()
    assert document["points"][0]["U"] == pytest.approx(0.0196, abs=1e-5)
    assert from_json(document) == result


def comparison(errors, u=1e-5, **fields):
    """Points at 1 V, 2 V and so on, beside a fitted curve that is far out of any tolerance."""
    at = np.arange(1.0, len(errors) + 1)
    points = tuple(MeasuredPoint(x, x + e, e, u) for x, e in zip(at, errors, strict=True))
    curve = Curve(at, np.ones(len(at)), np.full(len(at), u), "V", "V")
    return Result("direct", "V", curves={"device": curve}, points=points, **fields)


def test_the_points_are_judged_and_not_the_curve():
    step = Verdict(False, "The curve has a step.")
    settings = {"tolerance": "2 mV"}
    assert summary(comparison([1e-3, -1.9e-3], verdict=step), settings)["decision"] == "pass"
    one_out = comparison([0, 2.3e-3, 0])
    assert summary(one_out, settings)["decision"] == "fail"
    assert "worst at 2 V" in assess(one_out, settings)[0][0].text
    headers, rows = formatted(tables(with_decisions(one_out, settings))[0])
    assert headers == [
        "Reference (V)", "Reading (V)", "Error (mV)", "U (mV)", "Limit (mV)", "TUR", "Decision",
    ]  # fmt: skip
    assert rows[1] == ["2.000000", "2.002300", "2.300", "0.020", "2", "102", "fail"]


def test_a_reading_exactly_on_its_limit_passes_the_simple_rule():
    point = MeasuredPoint.from_budget(10, 10.002, [Contribution("Resolution", 3e-4)])
    settings = {"tolerance": "2 mV", "decision_rule": "simple"}
    assert summary(Result("direct", "V", points=(point,)), settings)["decision"] == "pass"


def test_a_warning_can_prevent_a_plain_pass():
    warning = ResultWarning("gap", "Half is missing. Measure again.", {"prevents_pass": True})
    result = comparison([0, 0], warnings=(warning,))
    assert summary(result, {"tolerance": "1 mV"})["decision"] == "conditional-pass"
    assert assess(result, {"tolerance": "1 mV"})[0][0].doubt.endswith("Half is missing.")


def test_points_with_their_own_limits_and_units_need_no_tolerance():
    def point(function, unit, size, error, limit):
        return MeasuredPoint(
            size, size + error, error, limit / 10, None, (), unit,
            function=function, range=size, tolerance=limit,
        )  # fmt: skip

    points = (
        point("dcv", "V", 0.1, 2e-6, 8.5e-6),
        point("ohms", "Ω", 1e3, 0.2, 0.11),
        point("dcv", "V", 1000.0, 0.01, 0.055),
    )
    result = with_decisions(Result("test-plan", "", points=points), {})
    assert [each.decision for each in result.points] == ["pass", "fail", "pass"]
    assert result.points[0].tur == pytest.approx(10 / 1.96, rel=1e-4)
    assert [row[:4] for row in formatted(tables(result)[0])[1]] == [
        ["100 mV", "100.0000 mV", "100.0020 mV", "2.0 µV"],
        ["1000 V", "1000.000 V", "1000.010 V", "10 mV"],
    ]


@pytest.mark.parametrize(
    ("rule", "ratio", "share"),
    [("guard-band", 2, 0.5), ("rss", 2, 0.866), ("dobbert", 2, 0.859), ("dobbert", 5, 1)],
)
def test_acceptance_limits_agree_with_the_published_table(rule, ratio, share):
    found = acceptance_limit(np.array([3.0]), np.array([3 / ratio]), rule)
    assert found / 3 == pytest.approx(share, abs=5e-4)


@pytest.mark.parametrize(("rule", "stated"), [("rss", 2.1), ("dobbert", 2)])
@pytest.mark.parametrize("ratio", [1.1, 1.5, 1.8, 2, 2.3, 3, 4, 4.6, 10])
def test_the_stated_risk_over_all_items_holds_for_any_spread_of_items(rule, stated, ratio):
    (accepted,), u = acceptance_limit(np.ones(1), np.array([1 / ratio]), rule), 1 / ratio / 1.96
    true, spreads = np.linspace(1, 1 + 8 * u, 2001), np.linspace(0.2, 3, 57)[:, None]
    passes = norm.cdf(accepted, true, u) - norm.cdf(-accepted, true, u)
    risk = 200 * np.trapezoid(norm.pdf(true, 0, spreads) * passes, true).max()
    assert round(risk, 1) <= stated
    assert f"at most {stated} %" in RULES[rule]
