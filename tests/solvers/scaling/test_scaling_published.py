"""The published forms against the worked examples, and the Monte Carlo study."""

from functools import partial

import numpy as np
import pytest
from numpy.polynomial import polynomial

from labcal.errors import InputError
from labcal.solvers import Standard, correct, noise_study, scaling, scaling_ideal, scaling_published
from tests.solvers.scaling import converters as examples
from tests.solvers.scaling.converters import LEVELS, Converter, codes, example_a, rms


def error(result, device, curve="device"):
    corrected = correct(result, device(LEVELS), curve=curve)
    assert np.mean(np.abs(corrected.value - LEVELS) < 2 * corrected.u) > 0.9
    return examples.relative_error(corrected.value, device)


@pytest.mark.parametrize(("order", "limit"), [(13, 0.0021), (28, 2e-4), (None, 0.0021)])
def test_example_a(order, limit):
    result = scaling_ideal(LEVELS, example_a(LEVELS), example_a(2 * LEVELS), alpha=2, order=order)
    assert error(result, example_a) < limit


@pytest.mark.parametrize(("size", "expected"), [(0.25, 0.047), (1, 0.11)])
def test_example_b(size, expected):
    result = examples.publish_example_b(size)
    assert error(result, examples.example_b) == pytest.approx(expected, rel=0.01)


def test_example_c_and_its_warning():
    result = examples.publish_example_c()
    assert error(result, examples.example_c_a, "a") == pytest.approx(0.31, abs=0.005)
    assert error(result, examples.example_c_b, "b") == pytest.approx(0.12, abs=0.005)
    assert codes(result) == {"approximation"}


@pytest.mark.parametrize("alpha", [0.5, 2.0, -0.7])
def test_it_is_the_formula_in_raw_powers(alpha):
    converter = Converter(0)
    reading, scaled = converter.reading, converter.read(alpha * converter.levels)
    standards, powers = converter.standards(), [0, 2, 3, 4, 5]
    terms = polynomial.polyfit(reading, reading - scaled / alpha, powers)
    terms[powers] /= 1 - alpha ** (np.array(powers) - 1.0)
    read, true = np.array([(each.reading, each.true) for each in standards]).T
    terms[:2] -= polynomial.polyfit(read, polynomial.polyval(read, terms) - (read - true), 1)
    curve = scaling_published(reading, scaled, standards, alpha=alpha, order=5).curves["device"]
    assert curve.bias == pytest.approx(polynomial.polyval(curve.at, terms), abs=1e-11)


def test_the_ratio_is_estimated_and_the_band_holds():
    errors, joint, held = [], [], []
    for seed in range(20):
        converter = Converter(seed)
        result = converter.publish(order=15)
        alpha = result.parameters["alpha"]
        assert alpha.value == pytest.approx(converter.alpha, abs=4 * alpha.u)
        errors.append(converter.judge(result)[0])
        held.append(converter.judge(result)[1])
        joint.append(converter.judge(converter.solve())[0])
    assert np.mean(held) > 0.93
    assert rms(joint) < rms(errors) / 2


def test_the_order_rule_passes_the_missing_terms_of_an_odd_bias():
    converter = Converter(0)
    converter.series = np.array([0, 0, 0, 1e-4, 0, 1e-4, 0, 1e-4])
    reading, scaled = converter.read(converter.levels), converter.read(converter.levels / 2)
    result = scaling_published(reading, scaled, converter.standards(), alpha=0.5)
    assert result.order >= 7
    assert result.plots[1].series[1].x.tolist() == [result.order]


def test_a_scaled_reading_may_turn_back_only_beside_a_rough_reference():
    standards = [Standard(x, example_a(x), 0) for x in (1.0, 10.0)]
    solve = partial(scaling_published, example_a(LEVELS), example_a(2 * LEVELS), standards, alpha=2)
    with pytest.raises(InputError, match="not monotonic"):
        solve()
    result = solve(approx=LEVELS, order=13)
    assert codes(result) == {"approximation"}
    value = correct(result, example_a(LEVELS)).value
    assert examples.relative_error(value, example_a) < 0.005


def test_the_study_finds_error_in_proportion_to_noise():
    converter, fractions = Converter(0, 40), []
    result = noise_study(
        partial(scaling, standards=converter.standards(), order=converter.order),
        (converter.reading, converter.scaled),
        alpha=converter.alpha,
        sd=1e-5,
        trials=20,
        progress=fractions.append,
    )
    table = {column.name: column.values for column in result.tables[0].columns}
    mean = table["Mean relative error"]
    assert table["Disturbed"] == ("Readings",) * 5 + ("Ratio",)
    assert 4 < mean[4] / mean[0] < 16
    assert mean[5] > 0
    assert [plot.series[0].y.sum() for plot in result.plots[1:3]] == [20, 20]
    assert fractions == sorted(fractions)
    assert (len(fractions), fractions[-1]) == (81, 1)


@pytest.mark.parametrize("options", [{"trials": 3}, {"trials": 10**9}, {"sd": 0}, {"sd": 1}])
def test_the_study_refuses_settings_out_of_range(options):
    with pytest.raises(InputError, match="must be"):
        noise_study(scaling, (LEVELS, 2 * LEVELS), **options)
