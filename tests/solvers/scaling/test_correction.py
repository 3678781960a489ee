"""Using a bias curve: on later readings, and against check points."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import (
    Influence,
    Standard,
    calibrated_range,
    correct,
    direct,
    keep_checks,
    scaling,
    verify,
)
from tests.solvers.scaling.converters import NOISE, Converter, codes, solve_pair

SOLVERS = [Converter.solve, Converter.publish, lambda c: direct(c.levels, c.reading)]


@pytest.mark.parametrize("solve", SOLVERS)
def test_a_stored_result_corrects_as_its_curve_says(solve):
    result = solve(Converter(0))
    curve, stored = result.curves["device"], from_json(json.loads(json.dumps(to_json(result))))
    corrected = correct(stored, curve.at, u_reading=0)
    assert corrected.value == pytest.approx(curve.at - curve.bias, abs=1e-12)
    assert corrected.u == pytest.approx(curve.u)
    rough = sum(line.u**2 for line in curve.budget if line.source == "Roughness")
    noise = np.sqrt(correct(stored, curve.at).u ** 2 - curve.u**2 + rough)
    assert noise == pytest.approx(NOISE, rel=0.25)


@pytest.mark.parametrize("solve", SOLVERS)
def test_readings_outside_the_range_are_flagged(solve):
    corrected = correct(solve(Converter(0)), [-5.5, 0, 5, 5.5])
    assert [warning.details["points"] for warning in corrected.warnings] == [[1, 4]]
    assert corrected.u[0] > corrected.u[1]


def test_a_missing_curve_or_a_damaged_model_is_refused():
    result = solve_pair(Converter(0), Converter(1))
    with pytest.raises(InputError, match="Choose a or b"):
        correct(result, [1])
    with pytest.raises(InputError, match="no bias curve"):
        correct(replace(result, model={}), [1], curve="a")
    result.model["curves"]["a"]["coefficients"].pop()
    with pytest.raises(InputError, match="damaged"):
        correct(result, [1], curve="a")


def verified(seed, rollover):
    converter = Converter(seed, rollover=rollover)
    return verify(converter.solve(), *converter.check_points(), NOISE)


def test_check_points_pass_a_sound_curve():
    assert sum(not verified(seed, 0).verdict.passed for seed in range(30)) <= 1


def test_check_points_catch_rollover_and_name_the_side():
    for seed in range(10):
        result = verified(seed, 100e-6)
        assert not result.verdict.passed
        assert "verification-failed" in codes(result)
        assert result.warnings[-1].details["side"] == -1


def with_one_meter(seed, fault=0.0):
    """One meter, whose gain is uncertain by 20 µV/V, gives the standards and the check points."""
    converter, known = Converter(seed, 40), np.array([-4.75, 0, 4.75])
    gain = converter.random.normal(0, 2e-5)
    standards = [replace(each, true=each.true * (1 + gain)) for each in converter.standards(known)]
    influences = [Influence("Meter", standards=2e-5 * known)]
    result = scaling(converter.reading, converter.scaled, standards, influences=influences)
    reading, true = converter.check_points(gain + fault)
    return converter, standards, result, (reading, true, NOISE)


def test_a_meters_gain_is_shared_between_the_curve_and_its_check_points():
    for seed in range(4):
        for fault in (0, 2e-5):
            *_, result, points = with_one_meter(seed, fault)
            shared = [Influence("Meter", standards=2e-5 * points[1])]
            assert verify(result, *points, shared=shared).verdict.passed == (fault == 0)
            assert verify(result, *points, u_common=2e-5 * points[1]).verdict.passed


def test_passed_check_points_are_fitted_too_and_the_meters_gain_stays_whole():
    converter, standards, result, (reading, true, u) = with_one_meter(0)
    checked = verify(result, reading, true, u, shared=[Influence("Meter", standards=2e-5 * true)])
    standards += [Standard(x, y, u) for x, y in zip(true, reading, strict=True)]
    meter = [Influence("Meter", standards=[2e-5 * each.true for each in standards])]
    both = keep_checks(
        scaling(converter.reading, converter.scaled, standards, influences=meter), checked
    )
    before, after = (
        {line.source: line.u for line in r.curves["device"].budget} for r in (result, both)
    )
    assert (both.verdict, len(both.curves["device"].checks)) == (checked.verdict, 11)
    assert after["Meter"] == pytest.approx(2e-5 * np.abs(both.curves["device"].at), abs=1e-6)
    assert after["Shape"].max() < before["Shape"].max() / 2


def test_a_converter_read_in_counts_is_corrected_from_counts():
    result = Converter(0).solve()
    counted = replace(
        result, model=result.model | {"counts": {"volts_per_count": 1e-3, "offset": -5}}
    )
    assert correct(counted, [6000]).value == correct(result, [1.0]).value
    assert calibrated_range(counted) == pytest.approx((0, 10_000), abs=1)


@pytest.mark.parametrize(
    "change",
    [{"knots": 2}, {"steps": [[1, 1]]}, {"crossovers": [1]}, {"knees": [1.0]}, {"low": None}],
)
def test_an_impossible_basis_is_damage(change):
    result = direct([0, 1, 2, 3], [0, 1, 2, 3.1], order=1)
    result.model["curves"]["device"]["basis"] |= change
    with pytest.raises(InputError, match="damaged"):
        correct(result, [1])


@pytest.mark.parametrize(("version", "name"), [(1, "result.json"), (2, "bias-result.json")])
def test_a_stored_model_of_each_version_gives_its_own_curve(version, name):
    path = Path(__file__).parents[2] / "fixtures" / f"format-{version}" / name
    result = from_json(json.loads(path.read_text(encoding="utf-8")))
    curve = result.curves["device"]
    corrected = correct(result, curve.at, u_reading=0)
    assert result.model["version"] == version
    assert corrected.value == pytest.approx(curve.at - curve.bias, abs=1e-12)
    assert corrected.u == pytest.approx(curve.u)
