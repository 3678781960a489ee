import numpy as np
import pytest

from labcal.errors import InputError
from labcal.solvers import correct_spectrum, spectrum
from labcal.solvers._spectrum import wavelength
from labcal.solvers._spectrum.identification import survey
from labcal.solvers._spectrum.line_lists import LAMPS
from labcal.solvers._spectrum.verification import verify_on_lamp
from tests.solvers.spectrum.spectra import gaussians, read_maya, width_and_centroid

GRID = np.arange(380, 980, 0.5)


def bias(at):
    return 0.8 - 0.002 * (at - 400)


def seen(lamp, seed=0, sd=2.0, shift=0.0):
    """Counts above the dark, with strengths that are not the listed ones."""
    rng = np.random.default_rng(seed)
    lines, strengths = np.array(LAMPS[lamp]).T
    places = (lines + bias(lines) + shift - GRID[0]) / 0.5
    heights = 2e4 * strengths * rng.lognormal(0, 0.3, len(lines))
    return gaussians(len(GRID), places, sd, heights) + rng.normal(0, 10, len(GRID))


@pytest.mark.parametrize("lamp", LAMPS)
def test_each_lamp_gives_the_wavelength_bias_and_a_filter_that_keeps_areas(lamp):
    dark = np.random.default_rng(1).normal(1000, 30, len(GRID))
    result = spectrum(seen(lamp) + dark, wavelength=GRID, dark=dark, lamp=lamp)
    curve = result.curves["wavelength"]
    assert not result.warnings
    assert curve.bias == pytest.approx(bias(curve.at), abs=0.03)
    assert result.model["error"] < result.model["raw_error"] / 3
    other = seen("neon", 1)
    corrected = correct_spectrum(result, other + dark, GRID, dark=dark).value
    assert corrected.sum() == pytest.approx(other.sum(), rel=0.01)
    assert corrected.max() > 1.3 * other.max()
    assert "baseline" in [each.code for each in correct_spectrum(result, other + dark).warnings]


def test_the_wavelength_band_covers_the_truth():
    covered = []
    for seed in range(15):
        curve, _ = wavelength.bias_curve(survey(seen("mercury", seed), GRID, "mercury").lines, GRID)
        covered.append(np.mean(np.abs(curve.bias - bias(curve.at - curve.bias)) <= curve.expanded))
    assert np.mean(covered) > 0.9


def test_a_falling_grid_gives_the_same_curve():
    curve = spectrum(seen("argon")[::-1], wavelength=GRID[::-1], lamp="argon").curves["wavelength"]
    assert curve.bias == pytest.approx(bias(curve.at), abs=0.03)


def test_a_second_lamp_fails_a_scale_that_moved_or_a_line_shape_that_changed():
    result = spectrum(seen("mercury-argon"), wavelength=GRID, lamp="mercury-argon")
    assert verify_on_lamp(result, seen("neon"), GRID, "neon").verdict.passed
    for changed in (seen("neon", shift=0.3), seen("neon", sd=1.3)):
        checked = verify_on_lamp(result, changed, GRID, "neon")
        assert not checked.verdict.passed
        assert checked.warnings[-1].code == "verification-failed"


@pytest.mark.parametrize(
    ("lamp", "options", "message"),
    [
        ("neon", {}, "not the spectrum of"),
        ("argon", {}, "not the spectrum of"),
        ("xenon", {}, "no line list"),
        ("mercury", {"wavelength": None}, "needs wavelengths"),
        ("mercury", {"wavelength": GRID / 1000}, "in nm"),
        ("mercury", {"lines": [500, 546]}, "No usable line is at 500"),
        ("mercury", {"lines": [546]}, "two separate lines"),
        ("mercury", {"line_width": 9}, "raw width"),
    ],
)
def test_a_wrong_lamp_or_choice_is_named(lamp, options, message):
    with pytest.raises(InputError, match=message):
        spectrum(seen("mercury"), lamp=lamp, **{"wavelength": GRID, **options})


@pytest.mark.parametrize(("light", "offset"), [(1, 0.4), (7, 0.0)])
def test_fitted_on_some_real_mercury_lines_it_narrows_the_others(reference_data, light, offset):
    (grid, raw), (_, dark) = (read_maya(reference_data, n) for n in (light, light + 1))
    fitted = [253.652, 404.656, 546.075, 579.067]
    result = spectrum(raw, wavelength=grid, dark=dark, lamp="mercury", lines=fitted)
    assert result.verdict.passed
    assert result.curves["wavelength"].bias == pytest.approx(offset, abs=0.15)
    corrected = correct_spectrum(result, raw, grid, dark=dark)
    assert not corrected.warnings
    for line in (296.728, 313.155, 435.833, 576.961):
        before, after = (
            width_and_centroid(grid, each, line + offset) for each in (raw - dark, corrected.value)
        )
        assert after[0] < 0.9 * before[0] and abs(after[1] - before[1]) < 0.15


def test_a_line_out_of_place_is_named():
    raw = seen("argon")
    near = np.abs(GRID - 763.5) < 6
    raw[near] = np.roll(raw, 2)[near]
    warning = spectrum(raw, wavelength=GRID, lamp="argon").warnings[-1]
    assert warning.code == "outlier" and "763.511" in warning.message
