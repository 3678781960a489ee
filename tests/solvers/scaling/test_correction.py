"""Using a bias curve: on later readings, and against check points."""

import json
from dataclasses import replace

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import correct, direct, verify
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
