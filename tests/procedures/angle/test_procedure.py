"""The angle procedure on its simulated bench. Most runs take 30° steps, to be quick."""

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.records import Store
from labcal.runs.session import Session, make_procedure
from labcal.runs.simulation import Simulation
from labcal.sequencing import events
from tests.support import simulate, stored_events

QUICK = {"step": 30, "sets": 2, "readings": 3, "harmonics": 5}
COARSE = {"step": 60, "sets": 2, "readings": 3}


def assert_true_to_the_band(result):
    for curve in result.curves.values():
        assert np.mean(np.abs(curve.bias - curve.truth) <= curve.expanded) > 0.75
        assert np.std(curve.bias - curve.truth) < 0.3


def failures(run):
    return [event.message for event in stored_events(run, "check-failed")]


def test_the_planned_run_recovers_both_curves_and_a_sixth_harmonic():
    run, result = simulate("angle", table_sixth="0.5")
    assert (run.state, result.order, result.warnings, failures(run)) == ("complete", 6, (), [])
    for curve in result.curves.values():
        assert np.sqrt(np.mean((curve.bias - curve.truth) ** 2)) < 0.1
    assert result.verdict.passed
    assert [table.curve for table in result.tables] == ["a", "b", None]


def test_the_published_plan_cannot_assign_a_sixth_harmonic_and_says_so():
    _, result = simulate("angle", {"plan": "published", "readings": 3}, encoder_sixth="1")
    assert result.order == 4
    assert result.warnings[0].details == {"harmonics": [6, 12]}
    for curve in result.curves.values():
        assert curve.expanded.min() > 1
        assert np.all(np.abs(curve.bias - curve.truth) <= curve.expanded)


def test_a_table_that_counts_the_other_way_and_a_readout_in_seconds_with_live_curves():
    seen = []
    options = Simulation(3, options={"display": "dms"})
    session = Session.start("angle", {**QUICK, "table_scale": "against-head"}, simulation=options)
    run = session.run(seen.append, live=True)
    solved = [event.result for event in seen if isinstance(event, events.Solved) and event.result]
    stored = [
        isinstance(e, events.Stored)
        for e in seen
        if isinstance(e, events.Stored) or getattr(e, "result", None)
    ]
    assert stored.index(False) == 2 * 14  # no band until the second set is whole
    assert {event.target for event in seen if isinstance(event, events.Dial)} >= {30, 360}
    assert failures(run) == []
    assert_true_to_the_band(solved[-1])


@pytest.mark.parametrize(
    ("mistake", "said", "kept"),
    [
        ("wrong-degree", ["1° wrong: the level puts it at 211°, not 210°"], 5),
        ("knocked-level", ["out of range", "out of range"], 5),
        ("slipped-level", ["does not close"], 13),
        ("encoder-fault", ["fault (SIGNAL)"], 5),
        ("readout-restart", ["reference mark has not been crossed"], 5),
        ("open-level", ["Check"], 0),
    ],
)
def test_a_mistake_is_caught_at_once_and_put_right(mistake, said, kept):
    run, result = simulate("angle", QUICK, seed=1, mistake=mistake)
    caught = stored_events(run, "check-failed")
    assert len(caught) == len(said)
    assert all(words in event.message for words, event in zip(said, caught, strict=True))
    with Store() as store:
        points = store.points(run.id, excluded_too=True)
    assert sum("leg" in point and point.time <= caught[0].time for point in points) == kept
    assert_true_to_the_band(result)


def test_a_table_that_counts_the_wrong_way_ends_the_run_with_the_cause():
    run, result = simulate("angle", QUICK, table_scale="against-head")
    assert (run.state, result) == ("failed", None)
    assert "table_scale" in failures(run)[0]


def test_sets_that_disagree_fail_the_check():
    settings = {"step": 60, "shifts": "0, -17, -76", "readings": 3}
    _, result = simulate("angle", settings, table_roughness="2")
    assert not result.verdict.passed
    assert "the limit is 2 times" in result.verdict.message


def test_a_bench_that_keeps_slipping_ends_the_run_with_the_cause():
    run, _ = simulate("angle", COARSE, mistake=",".join(["slipped-level"] * 4))
    assert run.state == "failed"
    assert "Something slipped" in run.message


def test_steady_drift_is_told_from_a_slip_and_the_sets_are_kept():
    asked = []
    run, result = simulate(
        "angle", QUICK, drift="40", listener=lambda _, e: asked.append(getattr(e, "prompt", None))
    )
    assert (run.state, failures(run), result.verdict.passed) == ("complete", [], True)
    assert sum("Keep the set" in getattr(prompt, "options", ()) for prompt in asked) == 1
    assert "drift as measured at rest" in result.verdict.message
    assert_true_to_the_band(result)


def test_a_slip_during_steady_drift_is_still_caught():
    run, result = simulate("angle", QUICK, drift="40", mistake="slipped-level")
    assert ["Something slipped" in message for message in failures(run)] == [True]
    assert_true_to_the_band(result)


def test_a_readout_that_counts_in_fives_passes():
    settings = QUICK | {"sets": 3}
    run, result = simulate("angle", settings, display="dms", display_step="5")
    assert (run.state, result.verdict.passed, result.warnings) == ("complete", True, ())


def test_the_quick_plan_takes_the_actions_and_reaches_the_uncertainty_that_it_announces():
    actions = []

    def count(session, event):
        if isinstance(event, events.Asked) or getattr(event, "action", None):
            actions.append(event)

    _, result = simulate("angle", {"plan": "quick", "readings": 3}, listener=count)
    (table,) = make_procedure("angle", {"plan": "quick", "readings": 3}).overview().tables
    quick = {column.name: column.values[0] for column in table.columns}
    assert quick["Actions"] - 1 <= len(actions) <= quick["Actions"] <= 130
    assert result.curves["a"].expanded.mean() == pytest.approx(quick["Expected U"], rel=0.4)
    assert_true_to_the_band(result)


def test_another_voltmeter_can_read_the_level():
    run, _ = simulate("angle", COARSE, level_dmm="truevolt")
    assert run.state == "complete"
    assert run.snapshot.bench["level_dmm"]["model"] == "truevolt"


def test_a_run_goes_on_after_a_retake_and_an_interruption():
    def interfere(session, event):
        if isinstance(event, events.Stored) and event.point.number in (4, 15):
            session.desk.retake()
        if isinstance(event, events.Stored) and event.point.number == 22:
            session.desk.suspend()

    run, _ = simulate("angle", QUICK, seed=2, listener=interfere)
    assert run.state == "interrupted"
    assert Session.resume(run.id).run().state == "complete"
    with Store() as store:
        keys = [point.key for point in store.points(run.id).of("set-2")]
        result = store.result(run.id)
    assert (keys.count("scale"), len(keys)) == (2, 16)
    assert max(np.std(curve.bias - curve.truth) for curve in result.curves.values()) < 0.4


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"step": "7"}, "divide"),
        ({"shifts": "0"}, "two different shifts"),
        ({"shifts": "0, 10.5"}, "whole degrees"),
        ({"shifts": "0, 10, 10"}, "differ"),
        ({"harmonics": "18"}, "1 to 17"),
        ({"plan": "published", "step": "5"}, "published plan"),
    ],
)
def test_an_impossible_plan_is_refused_before_it_begins(settings, cause):
    with pytest.raises(InputError, match=cause):
        make_procedure("angle", settings)
