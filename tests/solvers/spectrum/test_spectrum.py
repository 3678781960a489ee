import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import find_peaks

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import correct_spectrum, spectrum
from labcal.solvers._spectrum.fit import Training, refine, search
from tests.solvers.spectrum.spectra import gaussians, observe, pair, relative_error

GRID = 400 + 0.5 * np.arange(512)
RAW, TRUTH = pair(0, additive=True)


@pytest.fixture(scope="module")
def result():
    return spectrum(RAW, TRUTH, GRID)


def codes(found):
    return [warning.code for warning in found.warnings]


@pytest.mark.parametrize(
    "how",
    [{}, {"scale": 6e4}, {"additive": True}, {"additive": True, "count": 2048, "stretch": 4}],
)
def test_error_on_unseen_spectra_falls_by_three_and_a_half_and_is_stated(how):
    fitted, errors = spectrum(*pair(1, **how)), []
    assert not fitted.warnings and 0 <= fitted.parameters["filter"].value[-1] < 1
    for seed in range(10, 15):
        raw, truth = pair(seed, **how)
        errors.append(relative_error(correct_spectrum(fitted, raw).value, truth))
        assert relative_error(raw, truth) > 3.5 * errors[-1]
    assert fitted.model["error"] == pytest.approx(np.mean(errors), rel=0.4)


def test_the_fit_repeats_and_each_scale_is_free(result):
    assert to_json(spectrum(RAW, TRUTH, GRID)) == to_json(result)
    scaled = correct_spectrum(spectrum(5e4 * RAW, 1e-9 * TRUTH), 5e4 * RAW)
    assert 1e9 * scaled.value == pytest.approx(correct_spectrum(result, RAW).value, abs=1e-6)


def test_two_merged_lines_are_resolved(result):
    raw = observe(np.random.default_rng(0), gaussians(128, [60, 66], 1.7, [0.8, 0.8]))
    assert len(find_peaks(raw, prominence=0.02)[0]) == 1
    assert find_peaks(correct_spectrum(result, raw).value, prominence=0.2)[0].tolist() == [60, 66]


def test_a_stored_result_corrects_alike_and_a_damaged_one_is_refused(result):
    stored = from_json(json.loads(json.dumps(to_json(result))))
    assert np.array_equal(correct_spectrum(stored, RAW).upper, correct_spectrum(result, RAW).upper)
    unstable = replace(result.parameters["filter"], value=np.array([2, 0, 0, 1, 0, 1.1]))
    for change in (
        {"model": {}},
        {"model": result.model | {"scale": "x"}},
        {"model": result.model | {"grid": [[0, 1], [5, 5]]}},
        {"parameters": {"filter": unstable}},
    ):
        with pytest.raises(InputError, match="damaged"):
            correct_spectrum(replace(result, **change), RAW)


NOISE = np.random.default_rng(0).normal(0, 0.01, 512)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.minimum(RAW, 0.5), TRUTH), {}, "saturated"),
        ((0 * RAW, TRUTH), {}, "empty"),
        ((NOISE, TRUTH), {}, "empty"),
        ((RAW, 0 * TRUTH), {}, "reference spectrum is empty"),
        ((RAW, TRUTH[:-1]), {}, "grids do not match"),
        ((RAW, TRUTH, np.r_[GRID[:99], GRID[99:] + 5]), {}, "gap"),
        ((RAW, TRUTH, np.roll(GRID, 9)), {}, "out of order"),
        ((RAW[:30], TRUTH[:30]), {}, "at least 48"),
        ((RAW,), {}, "known spectrum"),
        ((RAW, TRUTH), {"dark": 2 * RAW}, "exchanged"),
        ((RAW, TRUTH), {"taps": 8}, "odd"),
        ((RAW, TRUTH), {"taps": 41, "spacing": 50}, "too long"),
        ((RAW, TRUTH), {"parameter_bound": -1}, "parameter bound"),
        ((RAW, TRUTH), {"lines": [546]}, "only with a lamp"),
    ],
)
def test_what_cannot_be_fitted_is_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        spectrum(*arguments, **options)


def test_doubtful_fits_are_warned_of():
    assert "lack-of-fit" in codes(spectrum(RAW, pair(5)[1]))
    assert "exchanged" in spectrum(TRUTH, RAW).warnings[0].message
    assert "baseline" in codes(spectrum(RAW + 0.05, TRUTH))
    assert not codes(spectrum(RAW + 0.05, TRUTH + 0.05))
    assert "grid-mismatch" in codes(spectrum(RAW, np.roll(TRUTH, 6)))
    one = gaussians(128, [60], 2, [1])
    assert codes(spectrum(observe(np.random.default_rng(0), one), one)) == ["ill-conditioned"]


@pytest.mark.parametrize(
    ("raw", "grid", "expected"),
    [
        (RAW, GRID, []),
        (RAW[100:300], GRID[100:300], []),
        (np.round(RAW * 200) / 200, None, []),
        (gaussians(200, [50.5, 120.5], 3, [0.5, 0.5]), None, []),
        (np.minimum(RAW, 0.9 * RAW.max()), None, ["saturated"]),
        (np.minimum(RAW, 0.4) + NOISE / 50, None, ["saturated"]),
        (NOISE, None, ["empty"]),
        (2 * RAW, None, ["extrapolation"]),
        (RAW / 1000, None, ["extrapolation"]),
        (RAW - 0.2, None, ["extrapolation"]),
        (RAW, GRID + 0.25, ["grid-mismatch"]),
        (RAW, GRID + 100, ["grid-mismatch"]),
    ],
)
def test_what_is_corrected_with_a_doubt_is_named(result, raw, grid, expected):
    assert codes(correct_spectrum(result, raw, grid)) == expected


@pytest.mark.parametrize(
    ("raw", "grid", "message"),
    [
        (0 * RAW, None, "empty"),
        (RAW, 2 * GRID, "grids do not match"),
        (RAW, GRID[::-1], "grids do not match"),
    ],
)
def test_what_cannot_be_corrected_is_refused(result, raw, grid, message):
    with pytest.raises(InputError, match=message):
        correct_spectrum(result, raw, grid)


@pytest.mark.parametrize("seed", range(4))
def test_a_short_known_spectrum_serves_fainter_and_brighter_ones(seed):
    fitted = spectrum(*pair(seed, 200, additive=True))
    assert not fitted.warnings
    for scale in (0.4, 1.35):
        raw, truth = pair(10, scale=scale, additive=True)
        corrected = correct_spectrum(fitted, raw).value
        assert relative_error(raw, truth) > 3.5 * relative_error(corrected, truth)


def test_a_fit_reaches_its_minimum_with_the_feedback_at_its_limit():
    training = Training(*pair(2, 200, additive=True), np.ones(200))
    best = search(training, 0, half=10, spacing=1)
    for a1 in (0, 3):
        start = best.with_parameters(np.r_[2, a1, best.taps, 0])
        assert refine(training, start).parameters == pytest.approx(best.parameters, abs=0.02)
