"""The noise that a later spectrum brings, and spectra that the filter cannot improve."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from labcal.solvers import correct_spectrum, spectrum
from labcal.solvers._spectrum.noise_model import boxcar_width, noise
from tests.solvers.spectrum.spectra import (
    continuum,
    counted,
    observe,
    overlapping_lines,
    pair,
    relative_error,
)


@pytest.fixture(scope="module")
def result():
    return spectrum(*pair(0, scale=1e4, additive=True))


@pytest.mark.parametrize(("constant", "counting", "relative"), [(9, 0, 0), (9, 2, 0), (1, 0, 0.02)])
def test_each_kind_of_noise_is_estimated(constant, counting, relative):
    rng = np.random.default_rng(0)
    light = 1e4 * observe(rng, overlapping_lines(rng, 8192), noise=0)
    sd = np.sqrt(constant**2 + counting * light + (relative * light) ** 2)
    raw = rng.normal(light, sd)
    raw[::1000] += 20 * sd[::1000]  # hot pixels
    assert np.quantile(noise(raw) / sd, [0.05, 0.95]) == pytest.approx(1, abs=0.3)


def test_u_covers_the_counting_noise_that_a_corrected_spectrum_inherits(result):
    ratios = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        light = 1e4 * observe(rng, overlapping_lines(rng), noise=0)
        corrected = correct_spectrum(result, counted(rng, light))
        assert not corrected.warnings
        ratios += [(corrected.value - correct_spectrum(result, light).value) / corrected.u]
    assert 0.93 < np.mean(np.abs(ratios) < 1.96) < 0.99


@pytest.mark.parametrize("width", [1, 2, 3, 5, 11, 21])
def test_a_moving_average_is_recognised_and_its_noise_is_covered(result, width):
    rng = np.random.default_rng(width)
    lines = 1e4 * observe(rng, overlapping_lines(rng, 2048), noise=0)
    light = np.pad(lines, 512, "edge")  # a wide average shows only away from lines
    raw = uniform_filter1d(counted(rng, light).astype(float), width)
    assert boxcar_width(raw) == width
    corrected = correct_spectrum(result, raw, data_bound=1e-9)
    error = corrected.value - correct_spectrum(result, uniform_filter1d(light, width)).value
    assert np.std(error / corrected.u) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("period", [2, 3, 6, 10, 25])
def test_fringes_are_not_taken_for_a_moving_average(period):
    fringes = 30 * np.cos(2 * np.pi * np.arange(2048) / period)
    for sd in (0, 1, 10, 30):
        assert boxcar_width(np.random.default_rng(0).normal(fringes, sd)) == 1


def test_a_stated_noise_replaces_the_estimate(result):
    rng, light = np.random.default_rng(0), pair(1, scale=1e4)[0]
    trials = [correct_spectrum(result, rng.normal(light, 200), noise=200) for _ in range(30)]
    spread = np.std([each.value for each in trials], axis=0, ddof=1)
    assert np.mean(spread / trials[0].u) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_continuum_that_is_made_worse_is_warned_of(result, seed):
    rng = np.random.default_rng(seed)
    truth = 6e3 * continuum(rng)
    raw = counted(rng, truth)
    corrected = correct_spectrum(result, raw)
    (warning,) = corrected.warnings
    assert warning.code == "no-improvement" and "amplifies its noise" in warning.message
    assert relative_error(corrected.value, truth) > 2 * relative_error(raw, truth)
