"""adc-divider on the usual bench."""

from dataclasses import replace

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.records import Points
from labcal.runs.session import Session, make_procedure
from labcal.sequencing import events
from labcal_drivers.prompts import Instruction
from tests.procedures.adc.support import QUICK, budget, codes, holds_truth, rms, stored_points
from tests.support import simulate, stored_events


def turns(heard):
    actions = (event.action for event in heard if isinstance(event, Instruction) and event.action)
    return [action.arguments["volts"] for action in actions if action.name == "turn-dial"]


def changed(points, step, quantity, change):
    def one(point):
        if point.step != step:
            return point
        old = point.readings[quantity]
        return replace(
            point, readings={**point.readings, quantity: replace(old, value=change(old.value))}
        )

    return Points(map(one, points))


def test_the_default_run():
    heard = []
    run, result = simulate("adc-divider", seed=3, listener=lambda _, event: heard.append(event))
    curve, points = result.curves["device"], stored_points(run)
    assert (run.state, run.simulated, result.verdict.passed) == ("complete", True, True)
    assert (curve.at[0], curve.at[-1]) == (-5, 5) and not result.warnings
    assert holds_truth(curve) and np.std(curve.bias - curve.truth) < 0.3 * np.std(curve.truth)
    assert stored_events(run, "remark") == []  # no autocal, for one thing
    assert len(curve.checks) == 11 and len(turns(heard)) <= 50
    assert {"Reference meter", "Channel mismatch", "Divider", "Resolution"} <= set(budget(curve))
    assert np.sqrt(sum(line.u**2 for line in curve.budget)) == pytest.approx(curve.u)
    assert sum(isinstance(event, events.Asked) for event in heard) == 2
    assert "switch its output off" in [e for e in heard if isinstance(e, Instruction)][-1].text

    # Each polarity is read before and after the sweep, whose levels do not follow time.
    for step in ("standard", "closing"):
        read = points.of(step).means("reference")
        assert (read.min(), read.max()) == pytest.approx((-4.75, 4.75), abs=0.05)
    swept = points.of("sweep")
    assert points.of("standard")[2].time < swept[0].time < points.of("closing")[0].time
    for shape in (swept.means("direct"), np.abs(swept.means("direct"))):
        assert abs(np.corrcoef(shape, [point.time for point in swept])[0, 1]) < 0.45

    # The check points are tested against a curve made without them, and then narrow its band.
    solve = make_procedure("adc-divider").solve
    unchecked = solve(Points(point for point in points if point.step != "check"))
    before = unchecked.curves["device"]
    predicted = [np.interp(check.at, before.at, before.bias) for check in curve.checks]
    assert [check.predicted for check in curve.checks] == pytest.approx(predicted, abs=1.5e-6)
    assert unchecked.verdict is None and rms(curve.u) < rms(before.u)

    # The meter's gain is common to curve and check points, so it excuses no gain between them.
    # 10 µV/V is well within its specification, counted twice.
    failed = solve(changed(points, "check", "direct", lambda values: values * (1 + 10e-6)))
    assert not failed.verdict.passed
    assert failed.curves["device"].bias == pytest.approx(before.bias, abs=1e-8)


@pytest.mark.parametrize(
    ("source", "mistake", "step", "words"),
    [
        ("wavetek220", "no-short", "short", "check both leads from the short"),
        ("gs200", "swapped-leads", "standard", "leads are swapped"),
        ("wavetek220", "open-input", "standard", "input may be open"),
        ("wavetek220", "stuck-source", "sweep", "source does not move"),
        ("gs200", "stuck-source", "sweep", "source does not move"),
    ],
)
def test_a_mistake_is_caught_at_its_step_and_redone(source, mistake, step, words):
    run, result = simulate("adc-divider", QUICK, mistake=mistake, source=source)
    (failure,) = stored_events(run, "check-failed")
    assert failure.step == step and words in failure.message
    assert holds_truth(result.curves["device"])


def test_a_lead_that_falls_off_during_the_sweep_is_named():
    def listener(session, event):
        if isinstance(event, events.Stored) and event.point.number == 9:
            session._twins._twins.connections["adc:1"] = "open"

    run, result = simulate("adc-divider", QUICK, listener=listener)
    (failure,) = stored_events(run, "check-failed")
    assert "Channel 1" in failure.message and "may be open" in failure.message
    assert holds_truth(result.curves["device"]) and not result.warnings


def test_the_published_form_has_two_standards_and_takes_a_third_for_rollover():
    settings = {"design": "published", "pairs": 40}
    run, result = simulate("adc-divider", settings, rollover="30e-6", drift="0", source="gs200")
    points = stored_points(run)
    assert points.of("standard", "closing", "review").means("reference") == pytest.approx(
        [3, -3], abs=0.01
    )
    assert result.verdict.passed and holds_truth(result.curves["device"])
    unchecked = make_procedure("adc-divider", settings).solve(
        Points(p for p in points if p.step != "check")
    )
    assert unchecked.curves["device"].bias == pytest.approx(result.curves["device"].bias, abs=1e-8)


def test_the_sweep_stops_at_the_target_or_says_that_it_missed_it():
    run, result = simulate("adc-divider", {"target": "100 uV", "checks": 2})
    assert len(stored_points(run).of("sweep")) < 30 and not result.warnings
    assert result.curves["device"].expanded.max() <= 100e-6
    run, result = simulate("adc-divider", {"target": "10 uV", "checks": 2})
    assert len(stored_points(run).of("sweep")) < 60
    assert [w.code for w in result.warnings if "Reference meter" in w.message] == ["target-missed"]


@pytest.mark.parametrize(("low", "high"), [(0, 4), (1.5, 4.37), (-0.2, 0.2)])
def test_the_curve_spans_any_range(low, high):
    run, result = simulate("adc-divider", QUICK | {"low": low, "high": high}, source="gs200")
    curve, settings = result.curves["device"], stored_points(run).of("sweep").means("setting")
    assert (curve.at[0], curve.at[-1]) == pytest.approx((low, high), abs=0.002 * (high - low))
    assert low <= settings.min() and settings.max() <= high
    assert holds_truth(curve) and result.verdict.passed


def test_a_range_beyond_the_converter_is_cut_and_the_certificate_says_so():
    run, result = simulate("adc-divider", QUICK | {"span": 8}, source="gs200")
    assert result.curves["device"].at[-1] == 5
    assert "allow only -5 to 5 V" in stored_events(run, "remark")[0].message


@pytest.mark.parametrize(
    ("settings", "options"),
    [(QUICK, {"source_noise": "50e-6"}), ({"pairs": 12, "checks": 2, "nplc": 500}, {})],
)
def test_steady_follows_the_noise_and_the_speed_of_the_bench(settings, options):
    run, result = simulate("adc-divider", settings, **options)
    assert run.state == "complete" and not stored_events(run, "check-failed")
    assert holds_truth(result.curves["device"])


def test_a_limit_that_is_not_met_is_named_with_the_spread():
    run, _ = simulate(
        "adc-divider", QUICK | {"steady": "60 uV"}, source_noise="2e-3", source="gs200"
    )
    assert run.state == "failed"
    assert "mV, and must stay within 60 µV (the setting `steady`)" in run.message


def test_with_no_meter_the_result_is_the_linearity_and_rollover_is_in_it():
    _, result = simulate("adc-divider", {"pairs": 24}, dmm="none", rollover="40e-6")
    curve = result.curves["device"]
    error = curve.bias - curve.truth  # its even part would be 29 µV rms if rollover were missed
    assert result.verdict is None and np.polyfit(curve.at, curve.bias, 1) == pytest.approx(
        0, abs=1e-6
    )
    assert (
        holds_truth(curve)
        and rms(error + error[::-1]) / 2 < 10e-6
        and "unresolved" not in codes(result)
    )
    said = " ".join(result.assumptions)
    assert "no check points" in said and "gain" in said


def test_autocal_runs_when_asked_for():
    run, _ = simulate("adc-divider", {"pairs": 12, "checks": 0, "autocal": "yes"})
    assert "autocal was run" in stored_events(run, "remark")[0].message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"pars": 3}, "Did you mean 'pairs'"),
        ({"standard": "7 V"}, "`standard` must be"),
        ({"steady": "3 A"}, "'steady'"),
        ({"tolerance": "tight"}, "tight"),
        ({"low": 6}, "must be below `high`"),
        ({"target": 0}, "'target'"),
        ({"reference": "nothing"}, "register has no 'nothing'"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        Session.start("adc-divider", settings)
