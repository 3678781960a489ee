"""The shift planner."""

import itertools

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.solvers import plan_shifts, translation, translation_pair
from tests.solvers.translation.circles import EXAMPLE_D, differences


def test_known_noise_and_blind_harmonics():
    assert plan_shifts(shifts=[0, -70]).noise == pytest.approx(2.45, abs=0.005)
    assert plan_shifts(shifts=[0, -60, -130]).noise == pytest.approx(0.77, abs=0.005)
    assert plan_shifts(shifts=[0, -60]).blind == (6, 12)
    assert plan_shifts(shifts=[90], devices=1).blind == (4, 8, 12, 16)


@pytest.mark.parametrize("devices", [1, 2])
def test_no_choice_is_better_than_the_planned_one(devices):
    plan = plan_shifts(20, 3, 15, devices=devices)
    choices = itertools.combinations(range(0, 360, 15), 3)
    rivals = [plan_shifts(20, devices=devices, shifts=choice) for choice in choices]
    assert not plan.blind
    assert all(shift % 15 == 0 for shift in plan.shifts)
    assert plan.noise <= min(rival.noise for rival in rivals if not rival.blind) + 1e-9


def test_descent_does_as_well_as_a_full_search_of_a_coarser_table():
    assert plan_shifts(10, 4, 1).noise <= plan_shifts(10, 4, 5).noise


@pytest.mark.parametrize(("devices", "solver"), [(1, translation), (2, translation_pair)])
def test_the_planned_noise_is_nearly_what_the_solver_then_has(devices, solver):
    plan = plan_shifts(harmonics=8, devices=devices)
    result = solver(*differences(EXAMPLE_D, EXAMPLE_D, plan.shifts, noise=0.001), order=8)
    name, curve = next(iter(result.curves.items()))
    # The solver also allows for drift, which the plan leaves out.
    assert 1 < np.sqrt(np.mean(curve.u**2)) / result.model[name]["noise"] / plan.noise < 1.6


@pytest.mark.parametrize(("step", "devices"), [(10, 2), (10, 1), (15, 2), (7.5, 2)])
def test_by_default_every_set_reads_the_same_positions(step, devices):
    plan = plan_shifts(step, devices=devices)
    assert plan.same_positions
    assert not plan.blind
    assert all(shift % step == 0 for shift in plan.shifts)
    assert not plan_shifts(shifts=[0, -17, -76]).same_positions


def test_a_coarse_table_leaves_harmonics_blind_and_says_so():
    assert plan_shifts(10, 3, 90).blind == (4, 8, 12, 16)


@pytest.mark.parametrize(
    "arguments",
    [{"step": 7}, {"step": 0}, {"sets": 1}, {"resolution": 0}, {"harmonics": 18}, {"shifts": [5]}],
)
def test_impossible_requests_are_refused(arguments):
    with pytest.raises(InputError):
        plan_shifts(**arguments)
