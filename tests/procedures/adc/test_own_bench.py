"""A microcontroller, a bench meter with no better one, and an ordinary supply."""

import numpy as np
import pytest

from labcal.records import Entry, Store
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.sequencing import events
from labcal.solvers import correct
from tests.benchmarks.procedure_study import Effort
from tests.procedures.adc.support import (
    BOARD,
    METER,
    budget,
    codes,
    covered,
    holds_truth,
    rms,
    stored_points,
)
from tests.support import simulate, stored_events


def register(entry):
    with Store() as store:
        store.register.add(entry)


def test_a_microcontroller_with_a_knob_and_a_hand_held_meter():
    with Effort() as effort:
        run, result = simulate("adc-divider", listener=lambda _, event: effort(event), **BOARD)
    curve = result.curves["device"]
    assert effort.typed == 3 and effort.settings <= 60 and not effort.problems
    assert curve.at[0] < 0.04 and curve.at[-1] > 3.25
    assert covered(curve) > 0.9 and rms(curve.truth) > 20 * rms(curve.bias - curve.truth)
    assert not len(stored_points(run).of("short"))


def test_counts_are_stored_as_counts_and_corrected_to_volts():
    run, result = simulate("adc-divider", {"high": 3.3}, counts="true", **BOARD)
    curve, first = result.curves["device"], stored_points(run)[0].readings["direct"]
    assert first.unit == "counts" and np.array_equal(first.value, np.round(first.value))
    corrected = correct(result, curve.at * 4095 / 3.3)
    assert corrected.unit == "V" and covered(curve) > 0.9
    assert corrected.value == pytest.approx(curve.at - curve.truth, abs=0.012)


@pytest.mark.parametrize(
    ("procedure", "settings", "options", "words"),
    [
        ("adc-divider", {}, BOARD | {"counts": "true"}, "volts_per_count"),
        ("adc-divider", {}, METER, "one input"),
        ("adc-two-pass", {}, {"source": "hand-source"}, "programmable source"),
        ("adc-divider", {"high": -1}, BOARD, "Nothing is left of the range"),
    ],
)
def test_a_bench_that_cannot_do_the_job_is_told_why(procedure, settings, options, words):
    run, _ = simulate(procedure, settings, **options)
    assert run.state == "failed" and words in run.message and not len(stored_points(run))


def test_steps_that_scaling_cannot_follow_are_named():
    _, result = simulate("adc-divider", carries="40", **BOARD)
    assert any("adc-direct" in warning.message for warning in result.warnings)


def test_a_meters_linearity_needs_no_standard():
    _, result = simulate("adc-two-pass", {"span": 10, "pairs": 20}, **METER)
    curve = result.curves["device"]
    assert holds_truth(curve) and result.model["linearity"] and result.verdict is None
    # Up to 4 µV/V of self-heating at 10 V, as a cubic less its straight line.
    (heating,) = (line.u for line in curve.budget if line.source == "Divider")
    assert heating[-1] == pytest.approx(4e-6 / 3**0.5 * 10 / 0.75 * 0.4, rel=0.05)
    assert "repeats with a standard deviation" in " ".join(result.assumptions)


def test_one_reference_with_its_leads_reversed_gives_the_whole_curve():
    register(Entry("REF", value="10.00123 V", uncertainty="800 uV (k = 2)"))
    run, result = simulate("adc-two-pass", {"reference": "ref", "pairs": 14}, **METER)
    curve = result.curves["device"]
    certified = [point.mean("certified") for point in stored_points(run) if "certified" in point]
    assert certified == pytest.approx([10.00123, -10.00123, -10.00123, 10.00123])
    assert (curve.at[0], curve.at[-1]) == (-10, 10) and holds_truth(curve)
    assert curve.u[[0, -1]] == pytest.approx(400e-6, rel=0.02)  # counted once, and in full
    with Store() as store:
        assert [entry.id for _, entry in store.standards(run.id)] == ["REF"]


def test_a_noisy_supply_is_named_as_the_reason_for_a_wide_band():
    _, result = simulate("adc-two-pass", {"pairs": 20}, **METER | {"source": "scpi-supply"})
    (warning,) = (each for each in result.warnings if each.code == "unresolved")
    assert "quieter source" in warning.message and holds_truth(result.curves["device"])


def test_a_board_with_one_input_skips_what_falls_in_its_dead_zone():
    options = BOARD | {"channels": "1", "source": "scpi-supply", "interface": "stream"}
    run, result = simulate("adc-two-pass", {"pairs": 30}, **options)
    points, curve = stored_points(run), result.curves["device"]
    assert len(points.of("divided")) < len(points.of("sweep"))
    assert holds_truth(curve) and rms(curve.truth) > 10 * rms(curve.bias - curve.truth)


@pytest.mark.parametrize("item", ["serial-lines", "display", "keithley2000"])
def test_any_item_against_a_bench_meter_with_a_supply_that_starts_at_zero(item):
    options = {"adc": item, "dmm": "hp34401a", "source": "scpi-supply", "interface": "stream"}
    run, result = simulate("adc-direct", {"levels": 10 + 8 * (item == "serial-lines")}, **options)
    curve = result.curves["device"]
    assert run.state == "complete" and not stored_events(run, "check-failed")
    assert -0.01 < curve.at[0] < 0.05 and covered(curve) > 0.9
    assert len(result.points) >= 9 and "verification-failed" not in codes(result)


def test_the_registers_uncertainty_and_correction_reach_the_result():
    options = {"dmm": "hp34401a", "source": "gs200", "interface": "stream"}
    plain = simulate("adc-divider", {"pairs": 12, "checks": 2}, **options)[1].curves["device"]
    register(
        Entry("DMM", model="hp34401a", uncertainty="160 uV/V (k = 2)", corrections="+100 uV/V")
    )
    curve = simulate("adc-divider", {"pairs": 12, "checks": 2}, **options)[1].curves["device"]
    assert np.sqrt(curve.u**2 - plain.u**2)[[0, -1]] == pytest.approx(400e-6, rel=0.02)
    assert (curve.bias - plain.bias)[[0, -1]] == pytest.approx([500e-6, -500e-6], rel=0.02)
    assert any("DMM" in source for source in budget(curve))


def test_a_run_on_a_board_resumes():
    session = Session.start("adc-divider", {"pairs": 30}, simulation=Simulation(2, options=BOARD))

    def stop_halfway(event):
        if isinstance(event, events.Stored) and event.point.number == 15:
            session.desk.suspend()

    run = Session.resume(session.run(stop_halfway).id).run()
    with Store() as store:
        assert len(store.points(run.id).of("sweep")) == 30
        assert covered(store.result(run.id).curves["device"]) > 0.9
