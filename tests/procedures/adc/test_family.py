"""adc-dial, adc-pair and adc-direct, and what all converter calibrations share."""

import numpy as np
import pytest

from labcal.certificates import build
from labcal.certificates.readiness import missing
from labcal.records import Point, Points, Reading, Store
from labcal.runs.session import Session, make_procedure
from labcal.runs.simulation import Simulation
from labcal.sequencing import events
from tests.procedures.adc.support import QUICK, budget, holds_truth
from tests.support import simulate, stored_events


def test_two_converters_are_recovered_at_once():
    run, result = simulate("adc-pair", QUICK, seed=1)
    a, b = result.curves["a"], result.curves["b"]
    assert run.state == "complete" and result.verdict.passed
    assert holds_truth(a) and holds_truth(b)
    assert np.std(a.truth - b.truth) > 3 * np.std(a.bias - a.truth)
    assert len(a.checks) == len(b.checks) == 2


def test_the_direct_comparison_recovers_the_curve_and_carries_the_meters_gain():
    _, result = simulate("adc-direct", {"levels": 20}, seed=2)
    curve = result.curves["device"]
    assert holds_truth(curve)
    assert max(budget(curve), key=budget(curve).get) == "Reference meter"
    assert len(result.points) == 21
    errors = [p.error - np.interp(p.reading, curve.at, curve.truth) for p in result.points]
    assert all(
        abs(error) < 1.5 * p.expanded for error, p in zip(errors, result.points, strict=True)
    )


def test_the_dials_error_is_in_the_budget_and_the_result_says_that_it_swamps_the_bias():
    _, result = simulate("adc-dial", {"checks": 3, "design": "published"})
    curve = result.curves["device"]
    assert holds_truth(curve)
    assert budget(curve)["Dial, smooth error"] > 1e-4 and curve.expanded.max() > 5e-3
    assert "unresolved" in [warning.code for warning in result.warnings]


def test_a_finer_dial_gives_a_narrower_band():
    _, result = simulate("adc-dial", {"checks": 3, "dial_error": "10 uV"}, source="gs200")
    curve = result.curves["device"]
    assert holds_truth(curve) and curve.expanded.max() < 1e-3


@pytest.mark.parametrize(
    ("procedure", "settings", "mistake", "words"),
    [
        ("adc-pair", QUICK, "swapped-leads", "leads are swapped"),
        ("adc-dial", {"pairs": 12, "checks": 2}, "stuck-source", "dial should be at"),
        ("adc-direct", {"levels": 10}, "no-short", "input may be open"),
    ],
)
def test_a_mistake_is_caught_and_redone(procedure, settings, mistake, words):
    run, _ = simulate(procedure, settings, mistake=mistake)
    (failure,) = stored_events(run, "check-failed")
    assert words in failure.message and run.state == "complete"


@pytest.mark.parametrize(
    ("procedure", "settings"),
    [("adc-pair", QUICK), ("adc-direct", {"levels": 14})],
)
def test_a_new_self_calibration_after_resuming_is_in_the_budget(procedure, settings):
    session = Session.start(procedure, settings, simulation=Simulation(4))

    def stop_halfway(event):
        if isinstance(event, events.Stored) and event.point.number == 12:
            session.desk.suspend()

    run = Session.resume(session.run(stop_halfway).id).run()
    with Store() as store:
        curves = store.result(run.id).curves.values()
    assert all(budget(curve)["Self-calibration"] > 0 and holds_truth(curve) for curve in curves)


def test_one_serial_number_does_not_identify_two_converters():
    run, _ = simulate("adc-pair", QUICK | {"serial": "A-1"})
    with Store() as store:
        certificate = build(store, run.id)
    assert [item.serial for item in certificate.final.items] == ["A-1", ""]
    assert "the item's serial number" in missing(certificate)


def test_a_dead_zone_above_the_lowest_code_is_left_out_and_named():
    rng, points = np.random.default_rng(0), []
    for number, level in enumerate(rng.permutation(np.linspace(0, 3.3, 40))):
        readings = {
            "reference": Reading(level + rng.normal(0, 1e-5, 5), "V", 5e-5),
            "direct": Reading(max(level - 0.15, 0.012) + rng.normal(0, 2e-3, 32), "V"),
            "self_calibration_adc": Reading(0.0, "s"),
        }
        points.append(Point(number + 1, "sweep", str(number), 5.0 * number, readings))
    result = make_procedure("adc-direct").solve(Points(points))
    assert [len(w.details["points"]) for w in result.warnings if w.code == "clipped"] == [3]
    assert result.curves["device"].bias == pytest.approx(-0.15, abs=1e-3)


@pytest.mark.parametrize("floor", [0.012, -np.inf])
def test_scaling_leaves_out_such_a_dead_zone_but_not_a_plain_offset(floor):
    rng, points = np.random.default_rng(0), []

    def add(step, level, **parts):
        readings = {
            name: Reading(max(part * level - 0.1, floor) + rng.normal(0, 2e-3, 32), "V")
            for name, part in parts.items()
        }
        readings["self_calibration_adc"] = Reading(0.0, "s")
        if step == "standard":
            readings["reference"] = Reading(level + rng.normal(0, 1e-5, 5), "V", 5e-5)
        points.append(Point(len(points) + 1, step, str(len(points)), 5.0 * len(points), readings))

    for level in (3.0, 1.6, 0.4):
        add("standard", level, direct=1)
    for level in rng.permutation(np.linspace(0, 3.3, 40)):
        add("sweep", level, direct=1, scaled=0.5)
    result = make_procedure("adc-divider").solve(Points(points))
    left_out = [len(w.details["points"]) for w in result.warnings if w.code == "clipped"]
    assert left_out == ([4] if floor > 0 else [])
    assert result.curves["device"].bias == pytest.approx(-0.1, abs=2e-3)
