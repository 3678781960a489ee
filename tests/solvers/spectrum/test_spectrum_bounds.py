"""The vectorised bounds against the general tool, GTC, a worst-case search and Monte Carlo."""

import tracemalloc

import numpy as np
import pytest

from labcal.solvers import correct_spectrum, spectrum
from labcal.solvers._spectrum.filter import Filter
from labcal.solvers._spectrum.model import Model
from labcal.solvers._spectrum.propagation import propagate
from labcal.solvers._spectrum.trials import run_trials
from labcal.uncertainty import intervals
from tests.solvers.spectrum.spectra import by_gtc, by_hand, pair, with_feedback, worst_case


@pytest.fixture(scope="module")
def result():
    return spectrum(*pair(0, additive=True), spacing=1)


def any_filter(seed):
    """Also more curved, and with other feedback, than a fit gives; and data for it."""
    rng = np.random.default_rng(seed)
    taps = rng.normal(0, 0.3, rng.choice([3, 7]))
    parameters = np.r_[rng.uniform(1, 3), rng.normal(), taps, rng.uniform(-0.8, 0.8)]
    return Filter(parameters, 1 + seed % 3 * 3, 2.0, 5.0), rng.uniform(-0.2, 1, 20 + seed)


@pytest.mark.parametrize("seed", range(6))
def test_the_general_tool_and_gtc_agree_with_the_vectorised_path(seed):
    filter, raw = any_filter(seed)
    found = propagate(filter, raw, 1e-3 * abs(raw), 2e-3)
    limits = np.r_[1e-3 * abs(raw), 2e-3 * abs(filter.parameters)]
    given = intervals.inputs(np.r_[raw, filter.parameters], limits)
    general = by_hand(filter, given[: len(raw)], given[len(raw) :], intervals.tanh)
    assert found.value == pytest.approx([each.value for each in general], rel=1e-10)
    linear = found.half_width - found.remainder
    assert linear == pytest.approx([each.half_width for each in general], rel=1e-10)
    assert np.all(np.abs([each.displacement for each in general]) <= found.remainder)
    assert found.u == pytest.approx(by_gtc(filter, raw, 1e-3, 2e-3)[1], rel=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold_at_the_corners_even_when_far_from_linear(seed):
    filter, raw = any_filter(seed)
    found = propagate(filter, raw, 0.1 * abs(raw), 0.05)
    least, greatest = worst_case(filter, raw, 0.1, 0.05)
    assert np.all(np.maximum(greatest - found.value, found.value - least) <= found.half_width)


def test_bounds_are_within_five_percent_of_the_worst_case_and_hold_every_trial(result):
    raw = pair(1, 256)[0] + 1e-6
    corrected, filter = correct_spectrum(result, raw, noise=0), Model.of(result).filter
    least, greatest = worst_case(filter, raw, 1e-3, 1e-3)
    assert np.all((corrected.lower <= least) & (greatest <= corrected.upper))
    assert np.max((corrected.upper - corrected.lower) / (greatest - least)) < 1.05
    trials = run_trials(filter, raw, 1e-3 * raw, 1e-3, 10_000)
    assert np.all(corrected.lower <= corrected.value + trials.least)
    assert np.all(corrected.value + trials.greatest <= corrected.upper)
    assert trials.sd == pytest.approx(corrected.u, rel=0.04)


def test_step_by_step_intervals_swell_with_feedback(result):
    raw = pair(1)[0]
    found = propagate(with_feedback(Model.of(result).filter, 0.69), raw, 1e-3 * raw, 0)
    assert found.stepwise.sum() > 2 * found.half_width.sum()


def test_zero_bounds_give_no_width_and_wide_ones_are_called_nonlinear():
    raw, truth = pair(2)
    exact = correct_spectrum(spectrum(raw, truth, parameter_bound=0), raw, data_bound=0, noise=0)
    assert np.array_equal(exact.lower, exact.upper) and not exact.u.any()
    wide = correct_spectrum(spectrum(raw, truth, parameter_bound=0.1), raw, data_bound=0.1)
    assert [warning.code for warning in wide.warnings] == ["non-linear"]


def test_memory_and_plots_stay_small_on_a_long_spectrum(result):
    raw = np.resize(pair(1)[0], 200_000)
    tracemalloc.start()
    corrected = correct_spectrum(result, raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * len(raw)
    drawn = corrected.plots[0].series[-1].y
    assert len(drawn) < 1500 and drawn.max() == corrected.value.max()
