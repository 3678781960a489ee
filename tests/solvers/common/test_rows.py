"""What the bias methods make of their rows: resolution, repeats, time, direction and clipping."""

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.solvers import Standard, calibrated_range, correct, direct, scaling, scaling_published
from labcal.solvers._common.levels import same_level
from tests.solvers.common import devices
from tests.solvers.scaling.converters import Converter, codes, rms

TRUE = np.linspace(0, 10, 21)


def noisy(values, sd, seed=0):
    return np.random.default_rng(seed).normal(values, sd)


@pytest.mark.parametrize("order", [None, 1])
def test_a_display_that_reads_exactly_has_the_uncertainty_of_its_step(order):
    result = direct(TRUE[::4], TRUE[::4], resolution=0.01, order=order)
    assert result.curves["device"].expanded == pytest.approx(1.96 * 0.01 / 12**0.5, rel=1e-3)
    assert [point.expanded for point in result.points] == pytest.approx([0.00566] * 6, rel=1e-3)
    assert result.parameters["coefficients"].value[0] == 0
    assert [result.parameters[name].value for name in ("offset", "nonlinearity")] == [0, 0]
    assert not result.warnings


def test_the_steps_of_a_display_are_no_lack_of_fit():
    true = np.linspace(-10, 10, 41)
    result = direct(true, np.round(1.001 * true, 2), resolution=0.01)
    curve = result.curves["device"]
    assert not result.warnings
    assert (np.abs(curve.bias - 1e-3 * curve.at) < curve.expanded).all()


@pytest.mark.parametrize(("decimals", "step"), [(0, 1), (2, 0.01), (7, 1e-7)])
def test_the_resolution_is_by_default_the_last_decimal_place(decimals, step):
    result = direct(100 * TRUE, np.round(noisy(100 * TRUE, 2), decimals))
    assert result.model["curves"]["device"]["resolution"] == step


def test_repeats_are_one_level_and_give_the_noise_of_a_reading():
    levels = noisy(TRUE, 5e-6)
    result = direct(np.repeat(TRUE, 20), noisy(np.repeat(levels, 20), 1e-6, 1))
    once = direct(TRUE, levels)
    assert (result.order, result.warnings, len(result.points)) == (1, (), 21)
    assert rms(result.curves["device"].u) == pytest.approx(rms(once.curves["device"].u), rel=0.1)
    repeats = {line.source: line.u for line in result.points[3].budget}["Repeats"]
    assert repeats == pytest.approx(1e-6 / 20**0.5, rel=0.15)


def test_sweeps_that_repeat_are_one_sweep_however_they_are_ordered():
    true, reading = np.tile(TRUE, 10), noisy(np.tile(noisy(TRUE, 5e-6), 10), 1e-6, 1)
    rising = np.argsort(true, kind="stable")
    swept, ordered = (direct(true[rows], reading[rows]) for rows in (slice(None), rising))
    assert swept.curves["device"].u == pytest.approx(ordered.curves["device"].u, rel=0.02)


def test_close_levels_are_not_repeats_unless_most_levels_are_clusters():
    assert len(same_level(np.array([0, 1e-4, 1e-3, 0.01, 0.1, 1, 10])).counts) == 7
    assert same_level(noisy(np.repeat(TRUE, 3), 1e-3)).counts.tolist() == [3] * 21


def test_one_bad_repeat_is_named():
    reading = noisy(np.repeat(TRUE, 5), 1e-6)
    reading[52] += 1e-4
    (warning,) = direct(np.repeat(TRUE, 5), reading).warnings
    assert (warning.code, warning.details["points"]) == ("outlier", [53])


def test_a_placeholder_that_occurs_twice_is_two_outliers():
    true = np.linspace(-5, 5, 20)
    reading = noisy(true + 0.3, 1e-3)
    true[[4, 13]] = reading[[4, 13]] = 0
    (warning,) = direct(true, reading).warnings
    assert (warning.code, warning.details["points"]) == ("outlier", [5, 14])


def test_two_levels_give_a_straight_line():
    true = np.repeat([0.0, 10.0], 10)
    result = direct(true, noisy(1.001 * true, 1e-5))
    assert (result.order, len(result.points)) == (1, 2)
    assert result.parameters["gain_error"].value == pytest.approx(1e-3, abs=2e-6)


def test_drift_is_fitted_from_the_order_of_rows_or_from_times():
    result, _ = devices.drifting_direct(0)
    assert result.parameters["drift"].value == pytest.approx(
        5e-6, abs=3 * result.parameters["drift"].u
    )
    assert not result.warnings
    time = np.random.default_rng(0).permutation(21)
    drifted = noisy(TRUE + 1e-4 * time / 20, 1e-6)
    timed = direct(TRUE, drifted, time=1e9 + time)
    assert timed.parameters["zero_drift"].value == pytest.approx(1e-4, rel=0.03)
    assert timed.curves["device"].bias == pytest.approx(5e-5, abs=3e-6)
    # A later reading may be from any time of such a run.
    assert correct(timed, [5]).u == pytest.approx(1e-4 / 12**0.5, rel=0.05)


@pytest.mark.parametrize(("name", "sizes"), [("drift", (5e-6, 0)), ("zero_drift", (0, 3e-5))])
def test_standards_before_and_after_show_drift(name, sizes):
    result, _ = devices.drifting_scaling(1, *sizes)
    assert result.parameters[name].value == pytest.approx(max(sizes), rel=0.25)
    assert not result.warnings


def test_a_standard_given_twice_was_read_before_and_after():
    device = Converter(0)
    standards = [
        Standard(x, float(device.read(x, 2e-6)) + t * 1e-5 * x, 2e-6)
        for t in (-0.5, 0.5)
        for x in devices.BOTH_SIDES
    ]
    result = scaling(device.reading, device.scaled, standards)
    assert result.parameters["drift"].value == pytest.approx(1e-5, rel=0.2)


def test_uneven_levels_in_one_sweep_show_no_drift():
    true = np.repeat([-10, -1, -0.1, 0, 0.1, 1, 2, 5, 10], 5)
    result = direct(true, noisy(true + 1e-5 * np.repeat(np.arange(9), 5), 7e-7))
    assert not result.parameters.keys() & {"drift", "zero_drift"}


def test_one_rising_sweep_shows_no_drift_and_says_so():
    result = direct(TRUE, noisy(TRUE + 1e-5 * TRUE**2, 1e-6))
    assert result.order == 2 and not result.parameters.keys() & {"drift", "zero_drift"}
    assert any("one rising sweep" in each for each in result.assumptions)


@pytest.mark.parametrize(
    ("rows", "told"),
    [(slice(None), False), (None, True), (None, False), (np.argsort(np.r_[0:11, 10:-1:-1]), False)],
)
def test_hysteresis_is_reported_and_in_the_band_whatever_the_order_of_rows(rows, told):
    result, branch = devices.hysteresis(0, rows, told)
    curve = result.curves["device"]
    assert result.parameters["hysteresis"].value == pytest.approx(0.4, abs=0.02)
    assert np.mean(np.abs(curve.bias - branch(curve.at)) < curve.expanded) > 0.95
    assert curve.expanded.max() < 0.25
    assert {point.direction for point in result.points} == {"up", "down"}


@pytest.mark.parametrize(
    "true",
    [
        np.linspace(0, 10, 6),
        np.linspace(10, 0, 7),
        np.repeat(np.linspace(0, 10, 7), 5),
        np.append(np.linspace(0, 10, 6), 0),
    ],
    ids=["rising", "falling", "repeats", "back to zero"],
)
def test_the_bow_of_one_short_sweep_is_not_hysteresis(true):
    def bow(x):
        return 0.002 * x * (10 - x)

    result = direct(true, noisy(true + bow(true), 0.002))
    curve = result.curves["device"]
    assert not result.parameters.keys() & {"hysteresis", "drift", "zero_drift"}
    assert rms(curve.bias - bow(curve.at)) < 0.004


def test_a_polynomial_keeps_its_coefficients_and_gets_the_hysteresis():
    true, direction = np.append(TRUE, TRUE[::-1]), np.repeat(["up", "down"], 21)
    reading = noisy(true + 0.01 * (direction == "down"), 1e-4)
    result = direct(true, reading, order=1, direction=direction)
    assert result.parameters["coefficients"].value == pytest.approx(
        np.polyfit(true, reading, 1)[::-1]
    )
    assert result.parameters["hysteresis"].value == pytest.approx(0.01, rel=0.03)
    assert result.curves["device"].expanded.min() > 0.005


@pytest.mark.parametrize("repeats", [1, 5])
@pytest.mark.parametrize("scale", [1, 3.3 / 4095])
def test_clipped_ends_are_left_out_and_named(repeats, scale):
    true = np.repeat(np.linspace(0, 3.3, 34), repeats)
    codes_read = np.clip(np.round(noisy(1370 * true - 206, 2)), 0, 4095)
    result = direct(true, scale * codes_read, reference_unit="V", unit="counts")
    (warning,) = result.warnings
    assert warning.details["points"] == (np.flatnonzero(codes_read % 4095 == 0) + 1).tolist()
    assert result.parameters["gain"].value == pytest.approx(1370 * scale, rel=2e-3)


def test_a_noisy_flat_end_and_a_single_end_code_are_clipped_too():
    assert direct(TRUE, noisy(np.minimum(TRUE, 8.8), 1e-4)).warnings[0].details["points"] == [
        19,
        20,
        21,
    ]
    counts = np.minimum(np.round(noisy(420 * TRUE + 20, 1)), 4095)
    assert direct(TRUE, counts).warnings[0].details["points"] == [21]
    assert direct(TRUE, noisy(TRUE, 1e-4), clips_at=(None, 9.9)).warnings[0].details["points"] == [
        21
    ]


def test_a_response_that_flattens_gradually_is_not_clipped():
    assert "clipped" not in codes(direct(TRUE, noisy(1 - np.exp(-TRUE / 3), 1e-4)))


def test_scaling_in_counts_with_a_dead_zone():
    def read(x, seed):
        return np.clip(noisy(1200 * x + 30 * x**2 - 150, 1, seed), 0, 4095)

    levels = np.linspace(0, 3.4, 60)
    pairs = read(levels, 0), read(0.6 * levels, 1)
    standards = [Standard(x, float(read(x, seed)), 1e-3) for seed, x in enumerate((0.5, 2.8))]
    result = scaling(*pairs, standards, unit="counts", reference_unit="V")
    true = np.linspace(0.3, 3.1, 15)
    corrected = correct(result, 1200 * true + 30 * true**2 - 150, u_reading=0)
    assert (codes(result), corrected.unit, result.curves) == ({"clipped"}, "V", {})
    assert (np.abs(corrected.value - true) < 2 * corrected.u).all() and corrected.u.max() < 5e-3
    assert 0 < calibrated_range(result)[0] < calibrated_range(result)[1] < 4095
    with pytest.raises(InputError, match="Standard 1 reads 0 counts, where the device clips"):
        scaling(*pairs, [Standard(0, 0, 1e-3), standards[1]], unit="counts")
    with pytest.raises(InputError, match="published form cannot leave them out"):
        scaling_published(*pairs, standards)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"direction": ["sideways"] * 21}, "'up' or 'down'"),
        ({"time": [1, 2]}, "'time' must be"),
        ({"clips_at": (5, 1)}, "lowest reading first"),
        ({"clips_at": 5}, "two readings"),
        ({"clips_at": (0.1, 0.9)}, "Too few points.*clips at"),
        ({"resolution": -1}, "negative"),
        ({"lsb": 0}, "above zero"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        direct(TRUE, noisy(TRUE, 1e-6), **options)
