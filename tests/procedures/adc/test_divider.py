import numpy as np
import pytest

from labcal.errors import InputError
from labcal.records import Store
from labcal.runs.session import Session, make_procedure
from labcal.sequencing import events
from labcal_drivers.prompts import Instruction
from tests.support import simulate, stored_events

QUICK = {"pairs": 30, "checks": 5}


def test_the_whole_job_recovers_the_hidden_curve():
    run, result = simulate("adc-divider", seed=3)
    curve = result.curves["device"]
    assert (run.state, run.simulated, result.verdict.passed) == ("complete", True, True)
    assert curve.at[0] <= -4.9 and curve.at[-1] >= 4.9
    assert np.all(np.abs(curve.bias - curve.truth) <= 1.5 * curve.expanded)
    assert np.std(curve.bias - curve.truth) < 0.3 * np.std(curve.truth)
    assert len(curve.checks) == 11
    sources = {line.source for line in curve.budget}
    assert {"Standards", "Noise", "Order", "Channel mismatch", "Divider", "Resolution"} <= sources
    assert np.sqrt(sum(line.u**2 for line in curve.budget)) == pytest.approx(curve.u)


def test_check_points_take_no_part_in_the_fit():
    run, result = simulate("adc-divider", QUICK, source="gs200")
    with Store() as store:
        points = store.points(run.id).of("short", "standard", "sweep")
    unchecked = make_procedure("adc-divider", QUICK).solve(points)
    assert unchecked.verdict is None
    assert unchecked.curves["device"].bias == pytest.approx(result.curves["device"].bias, abs=1e-12)


@pytest.mark.parametrize("source", ["wavetek220", "gs200"])
@pytest.mark.parametrize(
    ("mistake", "step", "words"),
    [
        ("no-short", "short", "check both leads from the short"),
        ("swapped-leads", "standard", "leads are swapped"),
        ("open-input", "standard", "input may be open"),
        ("stuck-source", "sweep", "source does not move"),
    ],
)
def test_a_mistake_is_caught_at_its_step_and_redone(source, mistake, step, words):
    run, result = simulate("adc-divider", QUICK, mistake=mistake, source=source)
    (failure,) = stored_events(run, "check-failed")
    assert failure.step == step and words in failure.message
    curve = result.curves["device"]
    assert np.all(np.abs(curve.bias - curve.truth) <= 2 * curve.expanded)


def test_the_sweep_needs_no_confirmation_and_shows_what_is_left():
    heard = []
    simulate("adc-divider", QUICK, listener=lambda _, event: heard.append(event))
    assert sum(isinstance(event, events.Asked) for event in heard) == 2
    left = [event.covered.count(False) for event in heard if isinstance(event, events.Coverage)]
    assert (left[0], left[-1]) == (30, 0)
    last = [event for event in heard if isinstance(event, Instruction)][-1]
    assert "switch its output off" in last.text


def test_rollover_fails_the_check_and_a_third_standard_cures_it():
    offers = []

    def listener(_, event):
        if isinstance(event, events.Asked) and "third standard" in str(event.prompt):
            offers.append(event)

    _, result = simulate("adc-divider", listener=listener, rollover="20e-6", source="gs200")
    curve = result.curves["device"]
    assert len(offers) == 1 and result.verdict.passed
    assert np.all(np.abs(curve.bias - curve.truth) <= 1.5 * curve.expanded)


def test_autocal_runs_only_when_asked_for():
    run, _ = simulate("adc-divider", QUICK | {"autocal": "yes"})
    assert "autocal was run" in stored_events(run, "remark")[0].message
    run, _ = simulate("adc-divider", QUICK)
    assert stored_events(run, "remark") == []


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"pars": 3}, "Did you mean 'pairs'"),
        ({"standard": "7 V"}, "standard must be"),
        ({"steady": "3 A"}, "'steady'"),
        ({"tolerance": "tight"}, "tight"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        Session.start("adc-divider", settings)
