"""The direct comparison: certified answers, coverage, diagnosis and refusals."""

import re

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.solvers import Influence, correct, direct
from tests.solvers.scaling.converters import NOISE, Converter, causes, codes

X = np.linspace(-5, 5, 50)


@pytest.mark.parametrize(
    "name", ["Norris", "Pontius", "Filip", *(f"Wampler{n}" for n in range(1, 6))]
)
def test_nist_coefficients_to_seven_digits(reference_data, name):
    path = reference_data / "nist_strd" / f"{name}.dat"
    value, u = np.array(re.findall(r"^\s*B\d+\s+(\S+)\s+(\S+)", path.read_text(), re.M), float).T
    y, x = np.loadtxt(path, skiprows=60).T
    result = direct(x, y, order=len(value) - 1)
    assert result.parameters["coefficients"].value == pytest.approx(value, rel=1e-7, abs=0)
    assert result.parameters["coefficients"].u == pytest.approx(u, rel=1e-7, abs=1e-8 * (u[0] == 0))
    assert result.chi2 is None


def test_pearson_york(reference_data):
    path = reference_data / "eiv" / "pearson_york.csv"
    x, y, weight_x, weight_y = np.loadtxt(path, delimiter=",", skiprows=1).T
    result = direct(x, y, u_reference=weight_x**-0.5, u_reading=weight_y**-0.5, order=1)
    line = result.parameters["coefficients"]
    assert line.value == pytest.approx([5.47991022, -0.48053341], abs=5e-9)
    assert line.u == pytest.approx([0.294971, 0.057985], abs=5e-7)
    assert line.covariance[0, 1] == pytest.approx(-0.0164725, abs=5e-8)
    assert (round(result.chi2, 5), result.dof) == (11.86635, 8)


@pytest.mark.parametrize(
    ("case", "order", "coefficients", "chi2"),
    [
        (1, 1, [-0.357468, 24.61152], 0.67430),
        (2, 1, [3.98104e-4, 2.42850e-5], 6.04445),
        (2, 2, [-1.31105e-4, 2.44011e-5, -4.08653e-13], 1.39638),
        (3, 1, [], 272.63915),
    ],
)
def test_iso_6143(reference_data, case, order, coefficients, chi2):
    (path,) = (reference_data / "eiv" / "iso6143").glob(f"*{case}_data_cal.txt")
    x, u_x, y, u_y = np.loadtxt(path).T
    result = direct(y, x, u_reference=u_y, u_reading=u_x, order=order)
    found = result.parameters["coefficients"].value[: len(coefficients)]
    assert found == pytest.approx(coefficients, rel=4e-6, abs=0)
    assert round(result.chi2, 5) == chi2
    assert ("lack-of-fit" in codes(result)) == (case == 3)


def test_it_finds_the_minimum_that_odrpack_does():
    odrpack = pytest.importorskip("odrpack")
    random = np.random.default_rng(0)
    u_x, u_y = random.uniform(0.01, 0.1, (2, 50))
    x, y = random.normal(X, u_x), random.normal(1 + 2 * X + 0.1 * X**2, u_y)
    found = direct(x, y, u_reference=u_x, u_reading=u_y, order=2).parameters["coefficients"]
    other = odrpack.odr_fit(
        lambda x, c: c[0] + c[1] * x + c[2] * x**2,
        x,
        y,
        np.ones(3),
        weight_x=u_x**-2,
        weight_y=u_y**-2,
    )
    assert (np.abs(found.value - other.beta) < 0.01 * found.u).all()
    assert found.u == pytest.approx(np.sqrt(np.diag(other.cov_beta)), rel=0.01)


@pytest.mark.parametrize("stated", [{}, {"u_reading": NOISE, "u_reference": 4e-6}])
def test_coverage_with_the_order_unknown(stated):
    held, warned = [], 0
    for seed in range(60):
        converter = Converter(seed)
        reference = converter.random.normal(converter.levels, 4e-6)
        result = direct(reference, converter.reading, **stated)
        held.append(converter.judge(result)[1])
        warned += bool(result.warnings)
    assert 0.92 < np.mean(held) < 0.98
    assert warned <= 3


@pytest.mark.parametrize("gain", [2e-3, -40.0])
def test_a_sensor_in_another_unit_is_inverted(gain):
    def read(x):
        return gain * (x + 0.05 * x**2) + 7

    result = direct(X, read(X), u_reading=abs(gain) * 1e-3)
    assert result.parameters["coefficients"].value == pytest.approx(
        [7, gain, 0.05 * gain], rel=1e-5
    )
    corrected = correct(result, read(X))
    assert corrected.value == pytest.approx(X, abs=1e-6)
    assert corrected.u == pytest.approx(1e-3 / (1 + 0.1 * X), rel=0.1)


def test_a_shared_gain_error_does_not_average_down():
    result = direct(X, X, u_reading=1e-6, influences=[Influence("Meter", standards=4e-6 * X)])
    curve = result.curves["device"]
    (line,) = (line for line in curve.budget if line.source == "Meter")
    assert line.u == pytest.approx(4e-6 * np.abs(curve.at), abs=1e-12)
    assert result.parameters["coefficients"].u[1] == pytest.approx(4e-6, rel=0.01)


def test_each_fault_is_named():
    stepped, converter = Converter(0, step=10 * NOISE, step_at=1.3), Converter(3)
    result = direct(stepped.levels, stepped.reading)
    assert result.warnings[0].details["at"] == pytest.approx(1.3, abs=0.1)
    assert stepped.judge(result)[1].mean() > 0.9
    x, y = converter.levels, converter.reading
    assert causes(direct(x, y, order=1)) == {"order"}
    assert causes(direct(x, y, u_reading=NOISE / 3)) == {"scatter"}
    assert causes(direct(x[np.abs(x) > 2], y[np.abs(x) > 2])) == {"coverage-gap"}
    assert causes(direct(x[::4], y[::4], order=20)) == {"ill-conditioned"}
    for point in (0, 37):
        (warning,) = direct(x, y + 1e-4 * (np.arange(100) == point)).warnings
        assert (warning.code, warning.details["points"]) == ("outlier", [point + 1])


def test_no_curve_is_given_where_a_reading_tells_nothing():
    noise = np.random.default_rng(0).normal(size=50)
    result = direct(X, noise, order=1)
    assert (result.curves, codes(result)) == ({}, {"ill-conditioned"})
    with pytest.raises(InputError, match="no curve"):
        correct(result, [0])
    with pytest.raises(InputError, match="does not follow"):
        direct(X, noise)


@pytest.mark.parametrize(
    ("reference", "reading", "options", "cause"),
    [
        (X[:2], X[:2], {}, "Too few points"),
        (X[:5], X[:5], {"order": 4}, "Too few points"),
        (np.repeat([1, 2], 5), np.repeat([1, 2], 5), {"order": 2}, "2 different levels"),
        (X, 0 * X + 1, {}, "stuck at 1"),
        (X, np.where(np.abs(X) < 1, -1, X), {}, "stuck at -1"),
        (X, X - 0.02 * X**3, {}, "not monotonic"),
        (X, X**2, {"order": 2}, "not monotonic"),
        (X, np.where(X > 4.9, np.nan, X), {}, "Value 50"),
        (X, X, {"u_reading": -1}, "negative"),
        (X, X, {"u_reading": X > -5}, "Point 1 has an uncertainty of zero"),
    ],
)
def test_refusals_name_the_cause(reference, reading, options, cause):
    with pytest.raises(InputError, match=cause):
        direct(reference, reading, **options)


def test_the_band_allows_for_terms_too_small_to_prove():
    held, true = [], np.linspace(-1, 1, 21)
    for seed in range(60):
        random = np.random.default_rng(seed)
        bias = np.polynomial.Chebyshev(random.normal(0, 2e-6, random.integers(4, 11)))
        curve = direct(true, random.normal(true + bias(true), 3e-6)).curves["device"]
        held.append(np.abs(curve.bias - bias(curve.at)) <= curve.expanded)
    assert np.mean(held) > 0.87  # the weak case: BIC's weights alone hold 0.83


def test_a_converters_figures_and_its_departure_from_the_line():
    true = np.linspace(0, 4, 41)
    bow = 6e-3 * ((true - 2) ** 2 - np.mean((true - 2) ** 2))
    reading = np.random.default_rng(0).normal(0.02 + 1.001 * true + bow, 1e-5)
    result = direct(true, reading, lsb=1e-3)
    expected = {"offset": 0.02, "gain_error": 1e-3, "nonlinearity": bow[0], "offset_lsb": 20}
    expected |= {"nonlinearity_lsb": 1e3 * bow[0], "nonlinearity_ppm": 1e6 * bow[0] / 4.004}
    assert {name: result.parameters[name].value for name in expected} == pytest.approx(
        expected, rel=5e-3
    )
    (plot,) = (each for each in result.plots if each.title == "Departure from a straight line")
    assert plot.series[1].y == pytest.approx(bow, abs=5e-5)


def test_a_point_has_its_own_budget_and_an_outlier_does_not_widen_it():
    meter = [Influence("Meter", standards=4e-6 * X)]
    point = direct(X, X + 1e-5, u_reading=3e-6, u_reference=4e-6, influences=meter).points[-1]
    assert (point.reference, point.error) == pytest.approx((5, 1e-5))
    assert point.u == pytest.approx(np.linalg.norm([3e-6, 4e-6, 2e-5]))
    reading = np.random.default_rng(0).normal(X, 1e-6) + 1e-4 * (np.arange(50) == 20)
    assert direct(X, reading).points[20].u == pytest.approx(1e-6, rel=0.25)


def test_very_many_points_are_averaged_and_still_covered():
    converter = Converter(0, 30_000)
    result = direct(converter.levels, converter.reading)
    error, held = converter.judge(result)
    assert np.abs(error).max() < NOISE / 5 and held.mean() > 0.8
    assert result.points == ()


def test_round_settings_of_a_source_are_not_taken_for_a_coarse_display():
    settings = np.arange(1.0, 11.0)
    output = settings * 0.999 + np.random.default_rng(0).normal(0, 1e-4, 10)
    source = direct(output, settings, order=1)
    assert source.curves["device"].u.max() < 2e-4
    assert any("exact settings" in each for each in source.assumptions)
    assert direct(output, settings, resolution=0.01).curves["device"].u.min() > 2.8e-3
    levels = np.linspace(0.3, 30, 40)
    assert direct(levels, levels.round()).curves["device"].u.min() > 0.28
