"""Heads that are not linear, and the spectral mismatch that every head has."""

import json

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import colour, correct_colour
from tests.solvers.colour.colour_cases import FULL_DRIVE, GREYS, MATRIX, DisplayBench, linear_case

WITH_GREYS = np.vstack([FULL_DRIVE, GREYS])


def causes(result):
    return [warning.details.get("cause", warning.code) for warning in result.warnings]


def budget_line(result, source):
    (table,) = (each for each in result.tables if each.title.startswith("Uncertainty"))
    return table.columns[-1].values[table.columns[0].values.index(source)]


@pytest.mark.parametrize("drives", [FULL_DRIVE, WITH_GREYS])
@pytest.mark.parametrize("per_decade", [0, 0.005, -0.02])
def test_dim_colours_are_covered_whether_or_not_the_head_is_linear(drives, per_decade):
    scores = []
    for bench in (DisplayBench(seed, per_decade) for seed in range(10)):
        result, later = colour(**bench.measure(drives).arguments, compare=False), bench.later()
        corrected = correct_colour(result, later.device)
        scores.append((corrected.value - later.matrix) / corrected.u)
    assert np.mean(np.abs(scores) < 2) > 0.9
    assert np.std(scores) > 0.3


def test_a_level_that_was_never_measured_is_extrapolation():
    bench = DisplayBench(0)
    later = bench.measure(np.array([[0.9, 0.6, 0.7], [0.15, 0.15, 0.15], [0.005, 0.005, 0.005]]))
    with_black = np.vstack([FULL_DRIVE, np.full(3, 0.004)])
    for drives, rows in ((FULL_DRIVE, [2, 3]), (WITH_GREYS, [3]), (with_black, [2])):
        result = colour(**bench.measure(drives).arguments, compare=False)
        (warning,) = correct_colour(result, later.device).warnings
        assert (warning.code, warning.details["rows"]) == ("extrapolation", rows)
        assert "at levels that" in warning.message


def test_non_linearity_and_a_dark_signal_are_told_apart():
    bent = colour(**DisplayBench(1, 0.01).measure(WITH_GREYS).arguments, compare=False)
    assert causes(bent) == ["nonlinearity"]
    assert "+1" in bent.warnings[0].message
    case = DisplayBench(1).measure(WITH_GREYS)
    assert causes(colour(**case.arguments, compare=False)) == []
    case.device += 0.2
    assert causes(colour(**case.arguments, compare=False)) == ["offset"]


def test_default_uncertainties_do_not_hide_a_dark_signal():
    for seed in range(10):
        case = DisplayBench(seed).measure(WITH_GREYS)
        assert causes(colour(case.device, case.reference, compare=False)) == []
        assert causes(colour(case.device + 0.2, case.reference, compare=False)) == ["offset"]


def test_mismatch_is_always_in_the_budget_and_grows_smoothly_and_only_much_of_it_is_warned_of():
    rng = np.random.default_rng(2)
    true, noise, mismatch = rng.uniform(20, 100, (16, 3)), *rng.normal(size=(2, 16, 3))
    sizes, lines, warned = [0, *np.geomspace(2e-4, 0.04, 24)], [], []
    for size in sizes:
        reference = true @ MATRIX.T * (1 + 1e-3 * noise + size * mismatch)
        result = colour(true, reference, u_reference=1e-3 * reference, compare=False)
        lines.append(budget_line(result, "Spectral mismatch"))
        warned.append(causes(result))
    assert min(lines) > 0
    assert np.max(np.divide(lines[1:], lines[:-1])) < 2
    assert not any(each for size, each in zip(sizes, warned, strict=True) if size < 0.015)
    assert warned[-1] == ["mismatch"]


def test_a_stored_result_with_no_linearity_still_applies_and_a_damaged_one_does_not():
    saved = json.loads(json.dumps(to_json(colour(**linear_case(0).arguments, compare=False))))
    expected = correct_colour(from_json(saved), [[50, 50, 50]]).value
    saved["model"]["nonlinearity"]["moments"].pop()
    with pytest.raises(InputError, match="damaged"):
        correct_colour(from_json(saved), [[50, 50, 50]])
    del saved["model"]["nonlinearity"]
    later = correct_colour(from_json(saved), [[50, 50, 50], [2, 2, 2]])
    assert later.value[0] == pytest.approx(expected[0])
    assert later.warnings[0].details == {"rows": [2]}


@pytest.mark.parametrize("u", [1e-3, 1e-9, 1e-12])
@pytest.mark.parametrize("offset", [False, True])
def test_exact_readings_give_a_finite_budget_and_no_warning(u, offset):
    true = np.vstack([WITH_GREYS, np.zeros(3)]) @ DisplayBench(0).primaries
    result = colour(true, true @ MATRIX.T, u_reference=u, offset=offset, compare=False)
    assert not result.warnings
    assert correct_colour(result, true[:9]).u.max() < 10 * u + 1e-6
