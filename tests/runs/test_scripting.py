import io
import sys
from dataclasses import replace

import numpy as np
import pytest

import labcal
from labcal.errors import InputError
from labcal.records import Store
from labcal.runs.session import Session
from labcal_drivers.prompts import Confirm

QUICK = {"pairs": 20, "checks": 2}


@pytest.fixture
def by_hand(monkeypatch):
    """A bench with no simulated operator to answer, as a real one is."""
    start = Session.start

    def taken_over(name, settings, bench, simulation):
        session = start(name, settings, bench, replace(simulation, options={"source": "gs200"}))
        session.take_over()
        monkeypatch.setattr(session, "take_over", lambda taken: None)  # keeps the twins' speed
        return session

    monkeypatch.setattr(Session, "start", taken_over)


def test_a_simulated_run_is_stored_and_follows_its_seed():
    first, same, other = (labcal.run("adc-divider", QUICK, seed=seed) for seed in (3, 3, 4))
    assert (first.state, first.simulated) == ("complete", True)
    bias = [run.result.curves["device"].bias for run in (first, same, other)]
    assert np.array_equal(bias[0], bias[1]) and not np.array_equal(bias[0], bias[2])
    with Store() as store:
        assert np.array_equal(store.result(first.id).curves["device"].bias, bias[0])


@pytest.mark.parametrize("as_object", [False, True])
def test_an_operator_answers_in_place_of_the_terminal(by_hand, as_object):
    asked = []

    class Person:
        def ask(self, prompt):
            asked.append(prompt)

    run = labcal.run("adc-divider", QUICK, operator=Person() if as_object else asked.append)
    assert run.state == "complete" and isinstance(asked[0], Confirm)


def test_with_no_operator_the_terminal_asks_and_never_waits_silently(by_hand, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n"))
    run = labcal.run("adc-divider", QUICK)
    assert (run.state, run.result) == ("interrupted", None)
    said = capsys.readouterr().err
    assert said.count("Enter to continue") == 2 and "Nobody is there" in said


def test_an_error_in_the_operator_interrupts_the_run_and_is_raised(by_hand):
    with pytest.raises(ZeroDivisionError):
        labcal.run("adc-divider", QUICK, operator=lambda prompt: 1 / 0)
    with Store() as store:
        assert len(store.interrupted()) == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"operator": "Bench 2"}, "is a setting"),
        ({"seed": -1}, "seed"),
        ({"bench": "missing.toml"}, "missing.toml"),
        ({"settings": {"piars": 3}}, "piars"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        labcal.run("adc-divider", **arguments)
