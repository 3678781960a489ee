"""Translation with a level that drifts, and a table whose positions have errors of their own."""

import json

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import correct_angle, plan_shifts, translation, translation_pair
from labcal.solvers._translation import design
from labcal.solvers._translation.drift import Walk
from labcal.solvers._translation.readings import Readings
from tests.solvers.translation.circles import (
    TEN_DEGREES,
    covered,
    differences,
    level_zero,
    random_curve,
    rms_error,
    rough,
)

PLANNED, OFF_STEP = plan_shifts().shifts, (0, -17, -76)


def bench(seed, shifts=PLANNED, teeth=0.0, noise=0.05, **zero):
    rng = np.random.default_rng(seed)
    a, b = random_curve(rng), rough(random_curve(rng), rng, teeth) if teeth else random_curve(rng)
    data = np.array(differences(a, b, shifts, noise=noise, rng=rng))
    data[2] += level_zero(rng, len(shifts), 36, **zero)
    return a, b, data


def coverage(result, a, b):
    return [covered(result.curves["a"], a), covered(result.curves["b"], b)]


@pytest.mark.parametrize(
    "case",
    [
        {"steady": 0.3},
        {"walk": 0.3},
        {"warm_up": 1},
        {"teeth": 0.05},
        {"teeth": 0.3, "steady": 0.3},
        {"teeth": 0.2, "shifts": OFF_STEP},
    ],
)
def test_the_band_holds(case):
    cover = []
    for a, b, data in (bench(seed, **case) for seed in range(15)):
        cover.append(coverage(translation_pair(*data), a, b))
    assert np.mean(cover, axis=0).min() > 0.88


def test_steady_drift_changes_nothing_but_is_reported_unless_there_are_times():
    *_, still = bench(1)
    *_, drifting = bench(1, steady=3)
    expected = translation_pair(*still).curves["a"]
    by_rows = translation_pair(*drifting)
    shuffled = np.random.default_rng(0).permutation(108)
    by_time = translation_pair(*drifting[:, shuffled], time=1.7e9 + 40 * shuffled)
    for result in (by_rows, by_time):
        assert result.curves["a"].bias == pytest.approx(expected.bias, abs=1e-6)
        assert result.curves["a"].u == pytest.approx(expected.u, rel=1e-4)
    assert [warning.details for warning in by_rows.warnings] == [{"cause": "closure"}]
    assert not by_time.warnings


def causes(data):
    return [warning.details.get("cause") for warning in translation_pair(*data).warnings]


@pytest.mark.parametrize("turns", [0.3, 0.45, 0.7])
def test_a_level_that_cycles_is_named(turns):
    *_, data = bench(0)
    assert not causes(data)
    data[2] += 0.3 * np.sin(2 * np.pi * np.arange(108) / 36 / turns)
    assert "cycling" in causes(data)


def test_slopes_that_differ_between_sets_widen_the_band():
    *_, data = bench(1)
    steady = translation_pair(*data).curves["a"].u.mean()
    data[2] += np.outer([1, -1, 0], np.arange(36) / 36).ravel()
    assert translation_pair(*data).curves["a"].u.mean() > 1.5 * steady


def test_one_device_may_drift_in_sets_that_are_measured_backwards():
    rng = np.random.default_rng(2)
    curve = random_curve(rng)
    shift, angle, difference = differences(curve, curve, (70, 130), TEN_DEGREES[::-1], 0.01)
    result = translation(shift, angle, difference + level_zero(rng, 2, 36, steady=2))
    assert rms_error(result.curves["device"], curve) < 0.01


def test_dates_for_times_leave_the_order_of_the_rows_in_force():
    *_, data = bench(3, steady=1)
    dated = translation_pair(*data, time=86400 * (np.arange(108) > 60))
    assert dated.curves["a"].bias == pytest.approx(translation_pair(*data).curves["a"].bias)


def test_weights_for_a_walk_are_those_of_its_covariance_across_chunks(monkeypatch):
    monkeypatch.setattr(design, "_CHUNK", 25)
    readings = Readings.checked(2, *bench(0)[2], None, np.arange(108.0) ** 1.3)
    plain = np.vstack([rows for _, rows in design.Design(readings).chunks()])
    whitened = Walk(readings, 7).whitened(design.Design(readings).chunks())
    same = readings.group[:, None] == readings.group
    covariance = np.eye(108) + 7 * same * np.minimum.outer(readings.elapsed, readings.elapsed)
    expected = np.linalg.solve(np.linalg.cholesky(covariance), plain)
    assert np.vstack([rows for _, rows in whitened]) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("counter_rotating", [False, True])
def test_a_rough_table_is_named_and_measured_at_the_positions_read(counter_rotating):
    _, b, data = bench(4, teeth=0.5)
    table = (lambda degrees: -b(-degrees)) if counter_rotating else b
    result = translation_pair(*data, counter_rotating=counter_rotating)
    (warning,) = result.warnings
    assert warning.message.startswith("Device B has an error of its own")
    curve = result.curves["b"]
    errors = curve.bias - table(curve.at)
    assert np.std(errors[::10]) < 0.05
    assert np.all(np.abs(errors[::10]) < 1.5 * curve.expanded[::10])
    assert curve.expanded[::10].max() < 0.3 < 0.7 < curve.expanded[1::10].min()
    assert result.curves["a"].expanded.max() < 0.15

    saved = json.loads(json.dumps(to_json(result)))
    later = correct_angle(from_json(saved), [20, 21], curve="b")
    assert ([20, 21] - later.value) * 3600 == pytest.approx(curve.bias[20:22], abs=1e-6)
    saved["model"]["b"]["own"]["error"].pop()
    with pytest.raises(InputError, match="damaged"):
        correct_angle(from_json(saved), [20], curve="b")


def test_it_says_when_a_stated_noise_or_repeats_would_settle_it_and_they_do():
    def unsettled(result):
        return any("would settle it" in sentence for sentence in result.assumptions)

    *_, data = bench(5, OFF_STEP)
    unknown, stated = translation_pair(*data), translation_pair(*data, noise=0.05)
    twice = np.repeat(bench(5, OFF_STEP, noise=0)[2], 2, axis=1)
    twice[2] += np.random.default_rng(0).normal(0, 0.05, 216)
    assert unsettled(unknown)
    assert not unknown.warnings
    for result in (stated, translation_pair(*twice), translation_pair(*bench(5)[2])):
        assert not unsettled(result)
        assert result.curves["b"].u.mean() < 0.7 * unknown.curves["b"].u.mean()


def test_a_second_set_that_is_half_done_is_extrapolation():
    *_, data = bench(6, (0, -70))
    assert "extrapolation" in [each.code for each in translation_pair(*data[:, :56]).warnings]
