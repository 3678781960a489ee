"""The order of the levels, and the rows of the result."""

import numpy as np
import pytest

from labcal.procedures.adc.reporting import round_grid
from labcal.procedures.adc.sweep import passes


@pytest.mark.parametrize("count", [2, 10, 31, 43, 118, 998])
def test_passes_take_each_level_once_and_stay_evenly_spread(count):
    plan, taken = passes(count), []
    assert sorted(index for each in plan for index in each) == list(range(count))
    for number, each in enumerate(plan):
        assert each == sorted(each, reverse=bool(number % 2))  # the knob never turns back in one
        taken += each
        assert np.diff(sorted([-1, *taken, count])).max() <= 2.2 * count / len(taken)


def test_a_programmable_source_takes_the_same_passes_in_a_mixed_order():
    plan = passes(39, by_hand=False)
    assert list(map(sorted, plan)) == list(map(sorted, passes(39)))
    order = np.concatenate(plan)
    # The level must not follow any disturbance that repeats every 6 to 20 levels.
    for period in np.arange(6, 20, 0.25):
        wave = np.exp(2j * np.pi * np.arange(39) / period)
        assert abs(wave @ (order - order.mean())) / 39 < 0.4 * order.std()


@pytest.mark.parametrize(
    ("low", "high", "ends"),
    [(-4.988, 4.991, (-5, 5)), (0.0171, 3.2674, (0.02, 3.267)), (-4.93, 4.95, (-4.93, 4.95))],
)
def test_rows_are_round_and_reach_both_ends(low, high, ends):
    grid = round_grid(low, high)
    assert (grid.at[0], grid.at[-1]) == pytest.approx(ends) and np.all(np.diff(grid.at) > 0)
    rows = grid.at[grid.first_row : -1 : 5] * 10
    assert rows == pytest.approx(np.round(rows))
