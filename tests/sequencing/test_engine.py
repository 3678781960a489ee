"""The engine, driven through a real session on the twins."""

import threading

import pytest

from labcal.errors import InputError
from labcal.records import Store
from labcal.runs.session import Session
from labcal.sequencing import events
from labcal_drivers.gs200 import GS200
from tests.support import simulate, stored_events

QUICK = {"pairs": 20, "checks": 2}


def at_point(number, act):
    def listener(session, event):
        if isinstance(event, events.Stored) and event.point.number == number:
            act(session)

    return listener


def fail(session):
    raise RuntimeError("boom")


def interrupt(session):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("act", "state"),
    [
        (lambda session: None, "complete"),
        (lambda session: session.desk.abort(), "aborted"),
        (lambda session: session.desk.suspend(), "interrupted"),
        (interrupt, "interrupted"),
        (fail, "failed"),
    ],
)
def test_the_source_is_off_on_every_exit(monkeypatch, act, state):
    sessions, on = [], []
    close = GS200.close

    def look():
        on.append(sessions[0]._twins._twins.source_is_on)

    def during(session):
        sessions.append(session)
        look()
        monkeypatch.setattr(GS200, "close", lambda self: (look(), close(self)))
        act(session)

    run, result = simulate("adc-divider", QUICK, listener=at_point(5, during), source="gs200")
    assert on == [True, False]
    assert run.state == state
    assert (result is not None) == (state == "complete")


def test_a_point_is_stored_before_it_is_shown():
    stored = []

    def listener(_, event):
        if isinstance(event, events.Stored):
            with Store() as store:
                stored.append(store.points(store.runs()[0].id)[-1].number == event.point.number)

    simulate("adc-divider", QUICK, listener=listener)
    assert len(stored) == 28 and all(stored)


@pytest.mark.parametrize(("number", "step"), [(1, "short"), (7, "sweep"), (25, "check")])
def test_retake_keeps_the_old_point_with_a_reason(number, step):
    retake = at_point(number, lambda session: session.desk.retake())
    run, _ = simulate("adc-divider", QUICK, listener=retake)
    with Store() as store:
        everything, kept = store.points(run.id, excluded_too=True), store.points(run.id)
    (old,) = [point for point in everything if point.exclusion]
    assert (run.state, old.number, old.step, len(kept)) == ("complete", number, step, 28)
    assert [point.number > number for point in kept.of(step) if point.key == old.key] == [True]


def test_pause_holds_the_run_until_it_is_lifted():
    heard = []

    def listener(session, event):
        heard.append(event)
        at_point(4, lambda session: session.desk.pause())(session, event)
        if event == events.Paused(True):
            threading.Timer(0.05, session.desk.pause, [False]).start()

    run, _ = simulate("adc-divider", QUICK, listener=listener)
    assert heard[heard.index(events.Paused(True)) + 1] == events.Paused(False)
    assert run.state == "complete"


def test_resume_confirms_the_wiring_again_and_takes_nothing_twice():
    stop = at_point(10, lambda session: session.desk.suspend())
    run, _ = simulate("adc-divider", QUICK, listener=stop)
    heard = []
    resumed = Session.resume(run.id).run(heard.append)
    asked = [event.prompt.text for event in heard if isinstance(event, events.Asked)]
    assert len(asked) == 1 and "divider" in asked[0]
    assert (resumed.id, resumed.state) == (run.id, "complete")
    assert len(stored_events(run, "resumed")) == 1
    with Store() as store:
        assert len(store.points(run.id, excluded_too=True)) >= 24
        assert len(store.points(run.id).of("sweep")) == 20
    with pytest.raises(InputError, match="only an interrupted run"):
        Session.resume(run.id)


def test_a_person_can_take_over_and_abort_at_a_problem():
    def listener(session, event):
        if isinstance(event, events.Asked) and event.problem:
            session.take_over()
            session.desk.answer("abort")

    run, _ = simulate("adc-divider", QUICK, listener=listener, mistake="swapped-leads")
    assert run.state == "aborted" and "swapped" in run.message
