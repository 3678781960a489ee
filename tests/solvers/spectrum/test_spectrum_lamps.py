import numpy as np
import pytest

from labcal.errors import InputError
from labcal.solvers import correct_spectrum, spectrum
from labcal.solvers._spectrum import wavelength
from labcal.solvers._spectrum.clipping import saturation
from labcal.solvers._spectrum.identification import survey
from labcal.solvers._spectrum.line_lists import LAMPS
from labcal.solvers._spectrum.verification import verify_on_lamp
from tests.solvers.spectrum.lamps import expose, unlisted_lamp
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


def solved(seen, lamp):
    result = spectrum(seen.raw, wavelength=seen.grid, lamp=lamp)
    return result.curves["wavelength"], {each.code: each for each in result.warnings}


@pytest.mark.parametrize(
    ("lamp", "how", "ends"),
    [
        ("mercury-argon", {"error": (0.3, 4), "width": 0.7, "step": 0.25}, (370, 960)),
        ("mercury-argon", {"error": (0.8, 1.3, 0.8, 0.3)}, (370, 960)),
        ("mercury", {"error": (0.3, 4), "span": (240, 620), "width": 0.7}, (260, 574)),
        ("neon", {"error": (1, 4), "span": (570, 760), "width": 0.7, "step": 0.25}, (592, 738)),
        ("neon", {"span": (790, 1100), "width": 0.5, "step": 0.15}, (815, 1080)),
    ],
)
def test_a_stretched_or_curved_scale_is_followed_to_the_outermost_lines(lamp, how, ends):
    seen = expose(3, lamp, **how)
    curve, warnings = solved(seen, lamp)
    assert not warnings and curve.at[0] < ends[0] and curve.at[-1] > ends[1]
    assert seen.covered(curve) > 0.9 and curve.expanded.max() < 0.2


def test_the_band_widens_where_there_are_no_lines():
    lines = [(404.656, 1), (435.833, 1), (546.075, 1), (1013.975, 1)]
    seen = expose(0, lines, span=(380, 1050), error=(0.2, 0.3, 0.4, 0.2))
    curve, _ = solved(seen, lines)
    assert seen.covered(curve) == 1
    assert np.interp(850, curve.at, curve.u) > 2 * np.interp(420, curve.at, curve.u)


def test_a_strong_unlisted_peak_is_named_and_a_second_order_is_not():
    how = {"lamp": "mercury", "span": (200, 850)}
    warning = solved(expose(0, extra=[(611.6, 0.2)], **how), "mercury")[1]["unmatched-lines"]
    assert warning.details["wavelengths"] == pytest.approx([611.6], abs=0.6)
    assert warning.details["prevents_pass"]
    assert not solved(expose(0, extra=[(507.304, 0.2)], **how), "mercury")[1]


def test_an_unlisted_gas_is_refused_as_neon_and_solved_with_its_own_list():
    lines = unlisted_lamp(0, 12, (560, 950))
    seen = expose(0, lines, error=(1, 1))
    with pytest.raises(InputError, match="not the spectrum of"):
        solved(seen, "neon")
    assert seen.covered(solved(seen, lines[:, 0])[0]) > 0.9
    for bad in ([500.0], [[500, 1, 2], [600, 1, 2]], [500, -600], [500, np.nan]):
        with pytest.raises(InputError, match=r"line list|finite"):
            solved(seen, bad)


def test_the_infrared_mercury_line_of_a_real_instrument_is_not_dropped(reference_data):
    (grid, raw), (_, dark) = read_maya(reference_data, 7), read_maya(reference_data, 8)
    curve = spectrum(raw, wavelength=grid, dark=dark, lamp="mercury-argon").curves["wavelength"]
    assert curve.at[-1] > 1012 and abs(curve.bias[-1] + 1.2) < curve.expanded[-1]
    assert np.abs(curve.bias[curve.at < 800]).max() < 0.15


def test_a_lamp_that_is_too_crowded_for_the_instrument_is_named():
    seen = expose(0, "neon", span=(380, 780), width=8, step=2)
    assert "several lines" in solved(seen, "neon")[1]["ill-conditioned"].message


COARSE = {"lamp": "neon", "span": (570, 730), "width": 2.2, "step": 1}


@pytest.mark.parametrize("seed", [16, 23])
def test_a_clipped_lamp_gives_its_curve_with_a_warning(seed):
    """Some of its crowded lines also have more neighbours than their few pixels can determine."""
    seen = expose(seed, clip=0.6, **COARSE)
    curve, warnings = solved(seen, "neon")
    assert warnings["saturated"].details["prevents_pass"] and seen.covered(curve) > 0.9
    assert curve.expanded.max() < 0.5


@pytest.mark.parametrize("uneven", [0, 5])
def test_peaks_that_stop_at_one_value_are_saturated(uneven):
    """Only one sample of each is clipped. A subtracted dark leaves the tops `uneven`."""
    rng = np.random.default_rng(0)
    raw = gaussians(200, [20.1, 50.2, 90, 130.3, 170], 0.9, [7e3, 7.5e3, 9e3, 7.2e3, 3e3])
    assert saturation(raw + rng.normal(0, 5, 200)) is None
    warning = saturation(np.minimum(raw, 6300) + rng.normal(0, uneven, 200))
    assert "4 peaks stop" in warning.message


def test_sound_lamps_are_not_called_saturated():
    for how in ({}, COARSE, {"peak": 500}, {"span": (680, 940), "step": 0.1}):
        assert sum(bool(saturation(expose(seed, **how).raw)) for seed in range(50)) <= 1
