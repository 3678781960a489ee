import json

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import correct_lens, lens
from tests.solvers.lens.plates import (
    ALPHA,
    K1,
    PUBLISHED,
    SIZE,
    grid,
    true_bias,
    view,
    views,
    warped,
)

LARGE = grid(25, 19, (40, 40))
SHIFTED = {"shift": (70, -45), "angles": (1, 0, 2)}


def solve(pair, **options):
    return lens(*pair, **PUBLISHED, **options)


def codes(result):
    return [warning.code for warning in result.warnings]


def holds_truth(result, k1=K1, k2=0):
    curve = result.curves["device"]
    return (np.abs(curve.bias - true_bias(curve.at, k1, k2)) <= 1.5 * curve.expanded).all()


@pytest.fixture(scope="module")
def result():
    return solve(views(1, tilt=1, offset=(3, 4)))


def test_exact_views_give_the_exact_lens():
    result = solve(views(0, noise=0, offset=(3, -4), far={"angles": (0, 0, 3)}), at=[1, 2, 3])
    found = {name: each.value for name, each in result.parameters.items()}
    expected = {"k1": K1, "alpha": ALPHA, "centre_x": 322.5, "centre_y": 235.5, "turn": 3}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert result.curves["device"].bias == pytest.approx(true_bias(np.arange(1.0, 4)), rel=1e-5)
    assert codes(result) == []


def test_the_stated_uncertainty_is_the_scatter_over_seeds():
    corner, errors = grid(2, 2, (500, 380))[:1], []
    for seed in range(25):
        result = solve(views(seed, tilt=1), order=3)
        k1, centre = result.parameters["k1"], result.parameters["centre_y"]
        corrected = correct_lens(result, *view(corner).T)
        place = (corrected.value - view(corner, k1=0)) / corrected.u
        errors.append([(k1.value - K1) / k1.u, (centre.value - 239.5) / centre.u, *place[0]])
        assert k1.u < 0.02 * K1
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx(1, abs=0.35)


def test_a_power_too_small_to_see_is_in_the_uncertainty():
    pair = views(2, k2=-6e-6)
    assert not holds_truth(solve(pair, order=3), k2=-6e-6)
    assert holds_truth(solve(pair), k2=-6e-6)


@pytest.mark.parametrize("seed", range(3))
def test_errors_that_mirror_images_share_do_not_pass_for_higher_powers(seed):
    """On a centred, upright plate, a centre's error depends on how its dot lies on the pixels."""
    rng, plate = np.random.default_rng(seed), grid(pitch=(42 + seed, 42 + seed))
    pair = [view(plate, scale) for scale in (1, ALPHA)]
    result = solve([rng.normal(dots + 0.01 * np.sin(6 * np.pi * dots), 0.002) for dots in pair])
    assert (result.order, codes(result)) == (3, [])
    assert result.parameters["k1"].value == pytest.approx(K1, rel=0.03)
    assert "Errors shared round the centre" in [b.source for b in result.curves["device"].budget]


def test_even_powers_are_found_and_an_even_order_fits_them():
    offsets = [grid() * scale for scale in (1, ALPHA)]
    pair = [each * (1 - 1e-4 * np.hypot(*each.T)[:, None]) + (319.5, 239.5) for each in offsets]
    rng = np.random.default_rng(0)
    noisy = [rng.normal(dots, 0.002) for dots in pair]
    chosen, given = solve(noisy), solve(noisy, order=4)
    assert (chosen.order, codes(chosen)) == (4, ["even-powers"])
    assert given.curves["device"].bias == pytest.approx(chosen.curves["device"].bias)


def test_row_order_and_repeated_rows_do_not_matter(result):
    near, far = views(1, tilt=1, offset=(3, 4))
    again = solve((near[::-1], np.vstack([far[5:], far[:9]])))
    assert to_json(again) == to_json(result)


def test_missing_dots_give_the_same_curve(result):
    near, far = views(1, tilt=1, offset=(3, 4))
    full, fewer = result.curves["device"], solve((near[15:], far[20:]), at=[1, 2, 3])
    curve = fewer.curves["device"]
    assert (np.abs(curve.bias - np.interp(curve.at, full.at, full.bias)) < curve.expanded).all()
    assert fewer.model["dots"]["matched"] < 101


@pytest.mark.parametrize(
    "case",
    [
        {"k1": -0.003},
        {"k1": 0},
        {"k1": 0.012, "k2": -2e-4, "plate": LARGE},
        {"plate": LARGE, "alpha": 0.5, "missing": 0.2},
        {"plate": grid(21, 21, (44, 38.1), 0.5), "far": SHIFTED},
        {
            "plate": np.random.default_rng(0).uniform(-350, 350, (200, 2)),
            "far": {"angles": (0, 0, 100)},
        },
    ],
    ids=["pincushion", "none", "strong", "half-size", "hexagonal", "random-turned"],
)
def test_other_lenses_and_plates(case):
    result = solve(views(3, **case))
    assert holds_truth(result, case.get("k1", K1), case.get("k2", 0))
    assert result.curves["device"].u.max() < 0.005
    assert result.parameters["alpha"].value == pytest.approx(case.get("alpha", ALPHA), abs=2e-3)
    assert codes(result) == []


def test_a_rough_grid_is_paired_rightly_though_it_moved_by_steps():
    plate = LARGE + np.random.default_rng(0).normal(0, 0.2, LARGE.shape)
    result = solve(views(0, plate, far=SHIFTED, missing=0.1))
    assert result.model["noise"] * 400 == pytest.approx(0.02, rel=0.15)
    assert holds_truth(result)


@pytest.mark.parametrize(("power", "size"), [(2, 0.02), (2, 0.004), (4, 0.005)])
def test_a_warped_grid_that_moved_by_steps_gives_no_plausible_wrong_curve(power, size):
    plate = grid(45, 35, (24, 24))
    plate *= 1 + size * (np.hypot(*plate.T)[:, None] / 400) ** power
    result = solve(views(0, plate, far={"shift": (60, 50)}))
    assert holds_truth(result)
    centre = result.parameters["centre_x"]
    assert abs(centre.value - 319.5) < 3 * centre.u or "ambiguous-match" in codes(result)


@pytest.mark.parametrize(("near", "far"), [(1, 3), (1, 4), (2, 4), (1, 5)])
def test_a_real_camera_agrees_with_its_published_calibration(reference_data, near, far):
    """Zhang's corners, on a plate tilted by hand. His k1 is in units of the focal length."""
    folder = reference_data / "lens" / "zhang1998"
    pair = [np.loadtxt(folder / f"data{n}.txt").reshape(-1, 2) for n in (near, far)]
    result = lens(*pair, size=SIZE, pixel_size=1 / 832.5)
    k1 = result.parameters["k1"]
    assert result.model["dots"]["matched"] == 256
    assert abs(k1.value - 0.228601) < min(2 * k1.u, 0.035)
    for name, published in (("centre_x", 303.959), ("centre_y", 206.585)):
        assert abs(result.parameters[name].value - published) < 2 * result.parameters[name].u


def test_the_centre_is_covered_when_a_warped_plate_is_tilted():
    errors = []
    for seed in range(10):
        result = solve(views(seed, tilt=12, noise=0.05, heights=warped(seed, 5e-4)))
        centre = [result.parameters[name] for name in ("centre_x", "centre_y")]
        errors += [
            (each.value - true) / each.u for each, true in zip(centre, (319.5, 239.5), strict=True)
        ]
    assert np.mean(np.abs(errors) < 2) >= 0.9 and np.std(errors) > 0.2


def test_stray_and_displaced_dots_are_left_out():
    near, far = views(0)
    far[:3] += 1.5
    result = solve((np.vstack([near, [[100, 100], [400, 55]]]), far))
    assert codes(result) == ["outlier"]
    assert result.warnings[0].details["count"] == 3
    assert holds_truth(result)


def test_a_pattern_in_the_residuals_is_reported():
    near, far = views(0)
    result = solve((near, far + 0.1 * np.sin(far[:, ::-1] / 50)))
    assert codes(result) == ["lack-of-fit"]
    assert holds_truth(result)


def test_the_flatness_line_is_what_a_bow_does():
    result = solve(views(0, noise=0.001, bow=1e-3), flatness=1e-3, order=3, at=[3])
    curve = result.curves["device"]
    line = next(line for line in curve.budget if line.source == "Flatness of the plate")
    assert abs(curve.bias - true_bias(curve.at)) == pytest.approx(line.u * 3**0.5, rel=0.1)


def test_swapped_views_give_the_same_curve_and_a_warning(result):
    swapped = solve(views(1, tilt=1, offset=(3, 4))[::-1])
    assert codes(swapped) == ["views-swapped"]
    assert swapped.parameters["k1"].value == pytest.approx(result.parameters["k1"].value, rel=2e-3)


def test_without_a_pixel_size_there_is_no_k1_in_mm(result):
    plain = lens(*views(1, tilt=1, offset=(3, 4)), size=SIZE)
    assert plain.unit == "px"
    assert "k1" not in plain.parameters
    assert plain.parameters["k1_pixels"].value == pytest.approx(K1 * 0.0099**2, rel=0.04)


@pytest.mark.parametrize(
    ("pair", "options", "cause"),
    [
        (views(0, alpha=1, far=SHIFTED), {}, "same distance"),
        ((views(0)[0], np.random.default_rng(0).uniform(0, 479, (150, 2))), {}, "be matched"),
        (views(0, grid(3, 3)), {}, "at least 16"),
        (views(0, grid(30, 1, (20, 1))), {}, "one line"),
        ([each - (320, 240) for each in views(0)], {}, "from its corner"),
        (views(0), {"size": None}, "size"),
        (views(0), {"pixel_size": 9.9}, "in mm"),
        (views(0), {"order": 2}, "from 3"),
        (views(0), {"at": [100]}, "radius in mm"),
    ],
)
def test_refusals_name_the_cause(pair, options, cause):
    with pytest.raises(InputError, match=cause):
        lens(*pair, **{**PUBLISHED, **options})


def test_a_stored_result_corrects_places(result):
    stored = from_json(json.loads(json.dumps(to_json(result))))
    plate = grid(7, 7, (80, 60))
    corrected = correct_lens(stored, *view(plate, offset=(3, 4)).T)
    error = np.abs(corrected.value - view(plate, k1=0, offset=(3, 4)))
    assert (error < 3 * corrected.u).all()
    assert error.max() < 0.3
    assert corrected.u.max() < 0.3
    assert corrected.warnings == ()


def test_places_beyond_the_dots_are_flagged(result):
    corrected = correct_lens(result, [320, 0], [240, 0])
    assert corrected.warnings[0].details == {"points": [2]}
    assert corrected.u[1].min() > 1
    with pytest.raises(InputError, match="far outside"):
        correct_lens(result, [5000], [0])


def test_a_damaged_model_is_refused(result):
    document = json.loads(json.dumps(to_json(result)))
    document["model"]["members"][0]["unknowns"].pop()
    with pytest.raises(InputError, match="damaged"):
        correct_lens(from_json(document), [1], [1])
