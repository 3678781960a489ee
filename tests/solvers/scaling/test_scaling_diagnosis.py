"""What the joint fit warns of, and what it refuses."""

from contextlib import suppress

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.solvers import Standard, scaling
from labcal.solvers._common.stored import load
from tests.solvers.scaling import converters as examples
from tests.solvers.scaling.converters import NOISE, Converter, causes, codes

X = np.linspace(-5, 5, 50)
TWO = [Standard(0, 0, 1e-6), Standard(3, 3, 1e-6)]


@pytest.mark.parametrize("height", [10, 30, 1000])
@pytest.mark.parametrize("place", [0.0, -1.3, 3.2])
def test_a_step_is_reported_or_covered(height, place):
    for seed in range(5):
        converter = Converter(seed, step=height * NOISE, step_at=place)
        result = converter.solve()
        if "lack-of-fit" not in codes(result):
            assert (height, place) == (10, 3.2)
            assert converter.judge(result)[1].mean() >= 0.9


def test_a_step_is_located_and_measured():
    step = Converter(0, step=100e-6, step_at=1.3).solve().warnings[0].details
    assert step["at"] == pytest.approx(1.3, abs=0.1)
    assert step["step"] == pytest.approx(100e-6, rel=0.1)


@pytest.mark.parametrize("pairs", [[37], [0], [99], [10, 60, 80]])
def test_outliers_are_named_and_kept(pairs):
    converter = Converter(1)
    converter.scaled[pairs] += 1e-4
    result = converter.solve()
    assert causes(result) == {"outlier"}
    assert result.warnings[0].details["points"] == [pair + 1 for pair in pairs]
    assert len(result.plots[0].series[0].x) == 100


def test_a_slip_that_leaves_no_fit_is_named():
    converter = Converter(1)
    converter.scaled[37] += 50
    with pytest.raises(InputError, match="pair 38"):
        converter.solve()


def test_a_gap_is_reported_and_covered():
    converter = Converter(0)
    kept = np.abs(converter.levels - 3) > 1.2
    result = scaling(converter.reading[kept], converter.scaled[kept], converter.standards())
    assert codes(result) == {"coverage-gap"}
    assert result.warnings[0].details["range"] == pytest.approx([1.8, 4.2], abs=0.1)
    assert converter.judge(result)[1].mean() > 0.9


def test_a_ratio_near_one_is_ill_conditioned():
    converter = Converter(3)
    converter.series *= 30
    reading, scaled = (converter.read(ratio * converter.levels) for ratio in (1, 0.99))
    result = scaling(reading, scaled, converter.standards())
    assert codes(result) == {"ill-conditioned"}
    assert converter.judge(result)[1].mean() > 0.9


def test_wrong_settings_are_each_named():
    converter = Converter(3)
    assert "ratio" in causes(converter.solve(alpha=converter.alpha * (1 + 1e-4)))
    assert "order" in causes(converter.solve(order=2))
    assert "scatter" in causes(converter.solve(noise=NOISE / 3))


def test_a_further_standard_checks_the_others():
    converter = Converter(3)
    standards = [*converter.standards((0, 1, 3, 4)), Standard(2, converter.read(2) + 1e-4, 2e-6)]
    (warning,) = scaling(converter.reading, converter.scaled, standards).warnings
    assert (warning.code, warning.details["standard"]) == ("lack-of-fit", 5)


def test_an_unsteady_drift_is_lack_of_fit():
    converter = Converter(3)
    taken = converter.random.permutation(100)
    drifted = converter.scaled[taken] + 1e-5 * np.cos(np.linspace(0, 4 * np.pi, 100))
    result = scaling(converter.reading[taken], drifted, converter.standards())
    assert "pattern in time" in result.warnings[0].message


@pytest.mark.parametrize(
    ("reading", "scaled", "standards", "options", "cause"),
    [
        (X[:5], X[:5] / 2, TWO, {}, "Too few points"),
        (np.repeat(X[::10], 10), np.repeat(X[::10], 10) / 2, TWO, {}, "5 different levels"),
        (X[::5], X[::5] / 2, TWO, {"order": 9}, "Too few points"),
        (X, X / 2, TWO, {"alpha": 0}, "ratio"),
        (X, X / 2, TWO, {"alpha": 1}, "ratio"),
        (X, X / 2, TWO, {"alpha": 2}, "order of the columns"),
        (X, X, TWO, {}, "ratio of 1"),
        (X, 0 * X, TWO, {}, "ratio is not 0"),
        (X, X / 2, TWO[:1], {}, "Too few standards"),
        (X, X / 2, [TWO[1], TWO[1]], {}, "coincide"),
        (X, X / 2, [TWO[0], Standard(3, -3, 0)], {}, "lower reading"),
        (X, X / 2, [TWO[0], Standard(3, 3, -1)], {}, "negative"),
        (X, X / 2, [TWO[0], Standard(3, np.nan, 0)], {}, "reading of standard 2"),
        (np.where(X > 4.9, np.nan, X), X / 2, TWO, {}, "Value 50 of 'reading' is nan"),
        (X, X[1:] / 2, TWO, {}, "differ in length"),
        (np.where(np.abs(X) < 1, -1, X), X / 2, TWO, {}, "stuck at -1"),
        (X, np.sin(X / 2), TWO, {}, "not monotonic"),
        (X + 100, (X + 100) / 2, TWO, {}, "do not overlap"),
        (X, X / 2, TWO, {"order": 0}, "whole number"),
        (X, X / 2, TWO, {"at": [1e9]}, "Check its unit"),
    ],
)
def test_refusals_name_the_cause(reading, scaled, standards, options, cause):
    with pytest.raises(InputError, match=cause):
        scaling(reading, scaled, standards, **options)


def test_example_a_is_refused():
    with pytest.raises(InputError, match="not monotonic"):
        examples.solve_example(examples.example_a, alpha=2)


def test_noise_that_grows_with_the_reading_is_weighed_and_not_blamed():
    warned, held, growth = 0, [], []
    for seed in range(20):
        converter = examples.Proportional(seed)
        result = converter.solve()
        warned += bool(result.warnings)
        held.append(converter.judge(result)[1])
        low, high = load(result, "device").noise_at(np.array([1.0, 5.0]))
        growth.append(high / low)
    assert warned <= 1 and np.mean(held) > 0.9
    assert np.median(growth) == pytest.approx(5, rel=0.2)


def test_a_coarse_noisy_converter_is_not_called_stuck_and_may_clip():
    random, levels = np.random.default_rng(0), np.linspace(0, 255, 1000)
    reading, scaled = (np.round(random.normal(x, 1)) for x in (levels, levels / 2))
    standards = [Standard(0, 0, 0.3), Standard(200, 200, 0.3)]
    curve = scaling(reading, scaled, standards).curves["device"]
    assert (np.abs(curve.bias) < curve.expanded).all()
    warning = scaling(np.minimum(reading, 220), scaled, standards).warnings[0]
    assert warning.code == "clipped"
    assert warning.details["points"] == (np.flatnonzero(reading >= 220) + 1).tolist()


def test_what_the_series_leaves_of_noise_free_data_is_no_outlier():
    assert "outlier" not in codes(examples.solve_example(examples.example_b, alpha=2))


def test_noise_on_a_strongly_curved_response_does_not_make_the_fit_run_away():
    device, levels = examples.example_b, examples.LEVELS
    standards = [Standard(x, device(x), 1e-6) for x in (1.0, 10.0)]
    errors = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        pairs = [device(x) * random.normal(1, 0.005, 100) for x in (levels, 2 * levels)]
        # About one set in forty turns back at every likely order, and is refused.
        with suppress(InputError):
            curve = scaling(*pairs, standards, alpha=2, at=device(levels)).curves["device"]
            errors.append(examples.relative_error(curve.at - curve.bias, device))
    assert len(errors) >= 9 and max(errors) < 0.1
