"""The joint fit: known answers, coverage, and what it makes of its options."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labcal.solvers import Influence, Standard, correct, scaling
from tests.solvers.scaling import converters as examples
from tests.solvers.scaling.converters import LEVELS, NOISE, Converter, codes, rms, solve_pair


def budget(result, curve="device"):
    return {line.source: line.u for line in result.curves[curve].budget}


@pytest.mark.parametrize("alpha", [0.5, 0.3, 2.0, -0.5])
@pytest.mark.parametrize("known", [True, False])
def test_an_exact_response_is_recovered(alpha, known):
    def true(reading):
        return reading - 0.01 - 2e-3 * reading - 1e-3 * reading**2

    def read(x):
        return (0.998 - np.sqrt(0.998**2 - 4e-3 * (x + 0.01))) / 2e-3

    x = np.linspace(-5, 5, 40)
    standards = [Standard(value, read(value), 0) for value in (0, 3)]
    result = scaling(read(x), read(alpha * x), standards, alpha=alpha if known else None)
    curve = result.curves["device"]
    assert curve.at - curve.bias == pytest.approx(true(curve.at), abs=1e-9)
    assert result.parameters["alpha"].value == pytest.approx(alpha, abs=1e-10)
    assert (result.order, result.warnings) == (2, ())


def test_coverage_error_and_false_alarms_with_nothing_known():
    errors, held, told, ratios, warned = [], [], [], [], 0
    for seed in range(60):
        converter = Converter(seed)
        result = converter.solve()
        error, inside = converter.judge(result)
        errors.append(error)
        held.append(inside)
        alpha = result.parameters["alpha"]
        ratios.append((alpha.value - converter.alpha) / alpha.u)
        warned += bool(result.warnings)
        if seed < 60:
            again = Converter(seed)
            told.append(again.judge(again.solve(order=again.order))[0])
    assert np.mean(held) >= 0.93
    assert rms(errors[:60]) < 1.5 * rms(told)
    assert 0.4 < rms(ratios) < 1.2
    assert warned <= 2


def test_two_devices_are_both_covered():
    held = []
    for seed in range(20):
        a, b = Converter(seed), Converter(seed + 1000)
        result = solve_pair(a, b)
        held.append([a.judge(result, "a")[1].mean(), b.judge(result, "b")[1].mean()])
        assert result.curves["a"].u.max() < 1e-4
    assert np.mean(held, axis=0).min() > 0.9


def test_example_b_is_recovered_within_its_band():
    result = examples.solve_example(examples.example_b, alpha=2)
    curve = result.curves["device"]
    assert examples.relative_error(curve.at - curve.bias, examples.example_b) < 0.0055
    assert np.mean(np.abs(curve.at - curve.bias - LEVELS) <= curve.expanded) > 0.9
    assert any("does not reach zero" in each for each in result.assumptions)


def test_example_c_is_recovered():
    result = examples.solve_example_c(alpha=2)
    for name, device in (("a", examples.example_c_a), ("b", examples.example_c_b)):
        value = correct(result, device(LEVELS), curve=name).value
        assert examples.relative_error(value, device) < 1e-6


@pytest.mark.parametrize("values", [(-3.0, 0.0, 3.0), (-3.0, 3.0)])
def test_rollover_is_recovered_with_a_standard_on_each_side(values):
    held, errors = [], []
    for seed in range(25):
        converter = Converter(seed, rollover=20e-6)
        result = converter.solve(values)
        error, inside = converter.judge(result)
        held.append(inside)
        errors.append(error)
        rollover = result.parameters["rollover"]
        assert rollover.value == pytest.approx(-20e-6, abs=4 * rollover.u)
    assert np.mean(held) > 0.9
    assert rms(errors) < 3 * NOISE


def test_with_standards_on_one_side_equal_gains_are_a_stated_assumption():
    result = Converter(0).solve()
    assert "rollover" not in result.parameters
    assert any("no standard on the negative side" in each for each in result.assumptions)


def test_an_influence_is_the_shift_that_it_gives():
    converter = Converter(1)
    standards = converter.standards()
    plain = scaling(converter.reading, converter.scaled, standards, order=converter.order)
    heating = 1e-8 * converter.scaled * converter.reading**2
    shifted = scaling(
        converter.reading, converter.scaled + heating, standards, order=converter.order
    )
    influences = [Influence("Divider", scaled=heating)]
    result = scaling(
        converter.reading, converter.scaled, standards, order=converter.order, influences=influences
    )
    moved = np.abs(shifted.curves["device"].bias - plain.curves["device"].bias)
    assert budget(result)["Divider"] == pytest.approx(moved, abs=0.02 * moved.max())
    assert result.curves["device"].u == pytest.approx(np.hypot.reduce([*budget(result).values()]))


def test_an_influence_on_device_a_leaves_b_alone():
    a, b = Converter(1), Converter(2)
    influences = [Influence("Recalibration", a=1e-5 * a.reading * (a.reading - 3))]
    result = solve_pair(a, b, influences=influences)
    assert (
        budget(result, "a")["Recalibration"].max() > 10 * budget(result, "b")["Recalibration"].max()
    )


def test_a_ratio_that_errs_from_pair_to_pair_is_covered():
    held = []
    for seed in range(25):
        converter = Converter(seed)
        converter.scaled += converter.random.normal(0, 5e-5, 100)
        result = converter.solve(u_scaled=5e-5, noise=NOISE)
        held.append(converter.judge(result)[1])
        assert budget(result)["Ratio scatter"].max() > 5 * budget(result)["Noise"].max()
    assert np.mean(held) > 0.88


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([1e-9, 1e3, 1e9]))
def test_neither_the_unit_nor_the_sequence_matters(seed, size):
    converter = Converter(seed)
    standards, shuffled = converter.standards(), converter.random.permutation(100)
    # Without times, the order of rows stands for them, and so may reveal a drift.
    time = np.arange(100.0)
    curve = scaling(converter.reading, converter.scaled, standards, time=time).curves["device"]
    other = scaling(
        size * converter.reading[shuffled],
        size * converter.scaled[shuffled],
        [Standard(size * each.true, size * each.reading, size * each.u) for each in standards],
        time=time[shuffled],
    ).curves["device"]
    assert (np.abs(other.bias / size - curve.bias) < 0.02 * curve.u).all()


def test_the_curve_is_given_where_asked_and_flagged_beyond_the_range():
    result = Converter(0).solve(at=[0, 2.5, 6])
    curve = result.curves["device"]
    assert curve.at.tolist() == [0, 2.5, 6]
    assert codes(result) == {"extrapolation"}
    assert result.warnings[0].details["points"] == [3]
    assert curve.u[2] > 3 * curve.u[1]
