"""Translation: known answers, coverage, and its warnings."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import correct_angle, translation, translation_pair
from tests.solvers.translation import circles
from tests.solvers.translation.circles import (
    TEN_DEGREES,
    covered,
    differences,
    random_curve,
    rms_error,
    series,
)

PLANNED, OFF_STEP = (0, -60, -200), (0, -17, -76)
HUNDRED = np.arange(100) * 3.6


def codes(result):
    return [warning.code for warning in result.warnings]


def pair(seed, shifts=PLANNED, noise=0.1, angles=TEN_DEGREES):
    rng = np.random.default_rng(seed)
    a, b = random_curve(rng), random_curve(rng)
    return a, b, differences(a, b, shifts, angles, noise, rng)


@pytest.mark.parametrize("order", [6, None])
def test_example_d_is_recovered_to_rounding_error(order):
    d = circles.EXAMPLE_D
    result = translation(9, HUNDRED, d(HUNDRED) - d(HUNDRED + 9), order=order)
    assert rms_error(result.curves["device"], d) < 1e-14
    assert result.order == (order or 4)
    harmonics, cosine, sine, _ = result.tables[0].columns
    assert (harmonics.values[1], cosine.values[1], sine.values[1]) == pytest.approx(
        (2, 0.03, -0.06)
    )


@pytest.mark.parametrize("order", [6, None])
def test_example_e_gives_its_periodic_part_and_says_that_it_does_not_close(order):
    data = differences(*circles.EXAMPLE_E, (0, 180 / 35), HUNDRED)
    result = translation_pair(*data, order=order)
    assert codes(result) == ["lack-of-fit"]
    for curve, periodic in zip(result.curves.values(), circles.E_PERIODIC, strict=True):
        assert rms_error(curve, periodic) < 1e-12


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(-179, 179), st.integers(25, 60), st.booleans())
def test_any_shifts_and_angles_give_exact_curves_without_noise(seed, start, count, counter):
    rng = np.random.default_rng(seed)
    a, b = random_curve(rng), random_curve(rng)
    seen = (lambda degrees: -b(-degrees)) if counter else b
    shifts = (start, start + rng.uniform(10, 80), start - 131)
    data = np.array(differences(a, seen, shifts, rng.uniform(-360, 720, count)))
    result = translation_pair(*rng.permutation(data, axis=1)[:, 5:], counter_rotating=counter)
    assert rms_error(result.curves["a"], a) + rms_error(result.curves["b"], b) < 1e-9


@pytest.mark.parametrize("shifts", [PLANNED, (0, -60), (0, -70)])
def test_the_band_covers_and_is_not_far_too_wide(shifts):
    cover, scores, alarms = [], [], 0
    for seed in range(30):
        a, b, data = pair(seed, shifts)
        result = translation_pair(*data, at=np.arange(3, 360, 7))
        cover += [covered(result.curves["a"], a), covered(result.curves["b"], b)]
        scores.append(rms_error(result.curves["a"], a) / result.curves["a"].u.mean())
        alarms += bool({*codes(result)} - {"blind-harmonics"})
    assert np.mean(cover) >= 0.93
    assert np.sqrt(np.mean(np.square(scores))) > 0.55
    assert alarms <= 2


@pytest.mark.parametrize("order", [4, None])
@pytest.mark.parametrize("owner", [0, 1])
def test_a_hidden_sixth_harmonic_widens_both_bands_or_is_recovered(owner, order):
    truths = [series({1: (1, 0), 4: (0, 0.3)}), series({2: (0.5, 0.5)})]
    smooth = truths[owner]
    truths[owner] = lambda degrees: smooth(degrees) + 0.8 * np.sin(np.radians(6 * degrees + 20))
    blind = translation_pair(*differences(*truths, (0, -60), noise=0.05), order=order)
    assert to_json(blind)["warnings"][0]["harmonics"] == [6, 12]
    planned = translation_pair(*differences(*truths, PLANNED, noise=0.05))
    assert not planned.warnings
    for name, truth in zip("ab", truths, strict=True):
        assert covered(blind.curves[name], truth) == 1
        assert blind.curves[name].expanded.min() > 0.8
        assert rms_error(planned.curves[name], truth) < 0.04


def test_one_device_does_not_pass_a_blind_harmonic_off_as_zero():
    truth = series({n: (1 / n, 0) for n in range(1, 6)})
    result = translation(*differences(truth, truth, (90,), noise=0.01))
    assert result.warnings[0].details == {"harmonics": [4, 8, 12, 16]}
    assert covered(result.curves["device"], truth) == 1


def test_too_low_an_order_is_lack_of_fit_and_is_in_the_band():
    a, b, data = pair(1)
    result = translation_pair(*data, order=2)
    assert "lack-of-fit" in codes(result)
    assert min(covered(result.curves["a"], a), covered(result.curves["b"], b)) > 0.95


def test_an_error_that_changed_between_sets_is_lack_of_fit():
    *_, (shift, angle, difference) = pair(1, (0, -60, -130))
    difference += (shift == -60) * np.cos(np.radians(2 * angle))
    assert (
        "disagree at harmonic 2" in translation_pair(shift, angle, difference).warnings[0].message
    )


def test_scatter_beyond_the_stated_or_repeated_noise_is_lack_of_fit():
    *_, data = pair(1)
    assert codes(translation_pair(*data, noise=0.1)) == []
    assert codes(translation_pair(*data, noise=0.03)) == ["lack-of-fit"]
    twice = np.tile(data, 2)
    twice[2] += np.random.default_rng(0).normal(0, 0.01, twice.shape[1])
    assert any("exceed the noise" in w.message for w in translation_pair(*twice).warnings)


def test_an_outlier_is_named():
    *_, (shift, angle, difference) = pair(2)
    difference[40] += 3600
    (outlier,) = (
        w for w in translation_pair(shift, angle, difference).warnings if w.code == "outlier"
    )
    assert outlier.details == {"points": [41]}


def test_a_gap_and_a_tiny_shift_are_warned_of():
    assert "extrapolation" in codes(translation_pair(*pair(3, angles=TEN_DEGREES[:22])[2]))
    assert "ill-conditioned" in codes(translation_pair(*pair(3, (0, 1))[2]))


def test_drift_and_a_new_zero_are_taken_out():
    a, b, (shift, angle, difference) = pair(4, noise=0.02)
    time, group = 30.0 * np.arange(len(angle)), angle > 200
    moved = difference + 5 * time / 3600 + 40 * group
    result = translation_pair(shift, angle, moved, time=time, group=group)
    assert not result.warnings
    assert rms_error(result.curves["a"], a) + rms_error(result.curves["b"], b) < 0.04


@pytest.mark.parametrize(("step", "shifts"), [(10, OFF_STEP), (10, (0, -60, -130)), (5, (0, -70))])
def test_real_encoders_are_recovered_within_the_stated_uncertainty(reference_data, step, shifts):
    encoders, cover = circles.real_encoders(reference_data), []
    for a, b in zip(encoders, encoders[1:] + encoders[:1], strict=True):
        result = translation_pair(*differences(a, b, shifts, np.arange(0.0, 360, step), 1.0))
        cover += [covered(result.curves["a"], a), covered(result.curves["b"], b)]
        assert "lack-of-fit" in codes(result)
    assert np.mean(cover) > 0.95


def test_later_readings_are_corrected_from_the_saved_result():
    _, b, data = pair(5, noise=0.01)
    saved = json.loads(json.dumps(to_json(translation_pair(*data, at=[0]))))
    readings = np.array([-20, 33.3, 725])
    corrected = correct_angle(from_json(saved), readings, curve="b")
    assert np.all(np.abs(corrected.value - (readings - b(readings) / 3600)) < 2 * corrected.u)
    assert corrected.u.max() < 0.02 / 3600
    saved["model"]["b"]["coefficients"].pop()
    with pytest.raises(InputError, match="damaged"):
        correct_angle(from_json(saved), readings, curve="b")


@pytest.mark.parametrize(
    ("solver", "shifts", "angles", "options", "cause"),
    [
        (translation_pair, (30,), TEN_DEGREES, {}, "single shift"),
        (translation_pair, (0, 360), TEN_DEGREES, {}, "single shift"),
        (translation, (0,), TEN_DEGREES, {}, "only shift is 0"),
        (translation, (70,), [0.0], {}, "first harmonic"),
        (translation, (70,), [0.0, 90, 180], {}, "first harmonic"),
        (translation_pair, (0, 70), [5.0] * 9, {}, "first harmonic"),
        (translation, (70,), TEN_DEGREES, {"order": 18}, "up to 17"),
        (translation, (70,), TEN_DEGREES, {"order": 0}, "whole number"),
        (translation, (70,), TEN_DEGREES, {"noise": 0}, "above zero"),
        (translation, (70,), TEN_DEGREES * 3600, {}, "degrees"),
        (translation, (70,), [0, np.nan], {}, "finite"),
    ],
)
def test_refusals_name_the_cause(solver, shifts, angles, options, cause):
    with pytest.raises(InputError, match=cause):
        solver(*differences(circles.EXAMPLE_D, circles.EXAMPLE_D, shifts, angles), **options)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, 0.1, 9, 45, -60, 120, 180, 360]), min_size=1, max_size=3),
    st.lists(st.integers(0, 36), min_size=1, max_size=20),
    st.sampled_from([0, 1e-9, 1, 1e9]),
    st.sampled_from([translation, translation_pair]),
    st.sampled_from([None, 1, 3]),
)
def test_odd_designs_give_a_finite_result_or_a_refusal(shifts, places, size, solver, order):
    d = circles.EXAMPLE_D
    shift, angle, difference = differences(d, d, shifts, 10.0 * np.array(places), 0.01)
    try:
        result = solver(shift, angle, size * difference, order=order, at=[0, 95])
    except InputError:
        return
    assert all(curve["u"][0] >= 0 for curve in to_json(result)["curves"].values())


def test_angles_in_radians_are_refused():
    shift, angle, difference = differences(circles.EXAMPLE_D, circles.EXAMPLE_D, (9,))
    with pytest.raises(InputError, match="not radians"):
        translation(np.radians(shift), np.radians(angle), difference)


def test_a_blind_harmonic_that_two_devices_share_is_allowed_for_among_others():
    a = series({2: (1, 0), 3: (0.5, 0), 4: (0, 0.5)})
    b = series({2: (0, 1), 3: (0.5, 0), 4: (0.5, 0)})
    result = translation_pair(*differences(a, b, (0, 120), noise=0.01))
    assert covered(result.curves["a"], a) == covered(result.curves["b"], b) == 1
