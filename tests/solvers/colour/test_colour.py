import json

import numpy as np
import pytest
from scipy.optimize import minimize

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import colour, correct_colour
from labcal.solvers._colour import cie, estimators, repeats
from labcal.solvers._colour.colours import gather
from labcal.solvers._colour.fit import fit_matrix, least_squares, residual_covariance
from labcal.uncertainty.coverage import coverage_factor
from tests.solvers.colour import colour_cases as cases
from tests.solvers.colour.colour_cases import MATRIX, colourwise_case, linear_case


def matrix_of(*arguments, **options):
    return colour(*arguments, compare=False, **options).parameters["matrix"].value


def codes(result):
    return [warning.code for warning in result.warnings]


def test_reaches_the_minimum_that_odrpack_does():
    for seed in range(100):
        case = linear_case(seed, channels=3 + seed % 2)
        fit = fit_matrix(case.device, case.reference, case.covariance)
        matrix, covariance, chi2 = cases.odrpack_fit(case, **cases.TIGHT)
        u = np.sqrt(covariance.diagonal())
        assert np.abs((fit.matrix - matrix).ravel() / u).max() < 1e-3
        assert np.abs((fit.covariance - covariance) / np.outer(u, u)).max() < 1e-3
        assert fit.chi2 == pytest.approx(chi2)


def test_equal_uncertainties_give_total_least_squares():
    case = linear_case(1, spread=1, noise=3)
    null = np.linalg.svd(np.hstack([case.device, case.reference]))[2][3:]
    expected = -np.linalg.solve(null[:, 3:], null[:, :3])
    assert matrix_of(**case.arguments) == pytest.approx(expected, abs=1e-7)
    assert matrix_of(case.device, case.reference, estimator="tls") == pytest.approx(
        expected, abs=1e-7
    )


def test_an_exact_device_gives_weighted_least_squares():
    case = linear_case(2)
    expected = [
        np.linalg.lstsq(case.device / u[:, None], values / u)[0]
        for values, u in zip(case.reference.T, case.u_reference.T, strict=True)
    ]
    exact = matrix_of(case.device, case.reference, u_reference=case.u_reference)
    assert exact == pytest.approx(np.array(expected))
    assert matrix_of(**case.arguments, estimator="wls") == pytest.approx(np.array(expected))
    plain = np.linalg.lstsq(case.device, case.reference)[0].T
    assert matrix_of(**case.arguments, estimator="ls") == pytest.approx(plain)


def test_a_full_covariance_is_minimised():
    rng = np.random.default_rng(3)
    true, roots = rng.uniform(5, 100, (10, 3)), rng.normal(0, 0.5, (10, 6, 6))
    rows = np.hstack([true, true @ MATRIX.T]) + (roots @ rng.normal(size=(10, 6, 1)))[..., 0]

    def chi2(flat):
        errors = rows[:, 3:] - rows[:, :3] @ flat.reshape(3, 3).T
        noise = residual_covariance(flat.reshape(3, 3), roots @ roots.mT)
        return np.vdot(errors, np.linalg.solve(noise, errors[..., None]))

    found = matrix_of(rows[:, :3], rows[:, 3:], covariance=roots @ roots.mT)
    assert found.ravel() == pytest.approx(minimize(chi2, MATRIX.ravel()).x, abs=1e-5)


def test_beats_least_squares_fourfold_and_covers():
    ours, plain, scores = [], [], []
    for case in map(colourwise_case, range(300)):
        fit = fit_matrix(case.device, case.reference, case.covariance)
        ours.append(fit.matrix - MATRIX)
        plain.append(least_squares(case.device, case.reference) - MATRIX)
        scores.append(ours[-1].ravel() / np.sqrt(fit.covariance.diagonal()))
    assert np.linalg.norm(ours) < np.linalg.norm(plain) / 4
    assert 0.93 < np.mean(np.abs(scores) < 1.96) < 0.98


@pytest.mark.parametrize("estimator", ["ewls", "ls", "wls", "tls"])
def test_each_estimator_states_its_own_scatter(estimator):
    scores = []
    for case in map(linear_case, range(100)):
        found = estimators.estimate(gather(**case.arguments, names=range(24)), estimator)
        scores.append((found.matrix - case.matrix).ravel() / np.sqrt(found.covariance.diagonal()))
    assert np.std(scores) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("estimator", "count"), [("ewls", 9), ("ewls", 80), ("ls", 9), ("wls", 9)])
def test_leave_one_out_agrees_with_fitting_anew(estimator, count):
    case = linear_case(4, count)
    colours = gather(**case.arguments)
    errors = estimators.leave_one_out(colours, estimators.estimate(colours, estimator)).errors
    for row in range(9):
        others = gather(**{key: np.delete(each, row, 0) for key, each in case.arguments.items()})
        expected = estimators.estimate(others, estimator).matrix @ case.device[row]
        assert errors[row] == pytest.approx(expected - case.reference[row], abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_units_and_order_do_not_matter(seed):
    case, rng = linear_case(seed, channels=4), np.random.default_rng(seed)
    scale, order = 10.0 ** rng.integers(-12, 6, 4), rng.permutation(24)
    changed = matrix_of(
        (case.device * scale)[order],
        case.reference[order],
        u_device=(case.u_device * scale)[order],
        u_reference=case.u_reference[order],
    )
    assert changed * scale == pytest.approx(matrix_of(**case.arguments), abs=1e-8)


def test_a_dark_signal_is_fitted_or_taken_off():
    case, dark = linear_case(5, spread=1), np.array([2.0, 3.0, 1.0])
    shifted = case.arguments | {"device": case.device + dark}
    fitted, known = colour(**shifted, offset=True), colour(**shifted, dark=dark)
    offset = fitted.parameters["offset"]
    assert (np.abs(offset.value + case.matrix @ dark) < 3 * offset.u).all()
    for result in (fitted, known):
        assert correct_colour(result, [dark + 50]).value[0] == pytest.approx(
            case.matrix.sum(axis=1) * 50, abs=0.05
        )
    assert "lack-of-fit" in codes(colour(**shifted))


def test_three_factors_come_from_illuminant_a():
    lamp = 100 * np.array([0.44758, 0.40745, 0.14497]) / 0.40745
    result = colour([[9, 8, 70], lamp / [2, 4, 5]], [[20, 9, 90], lamp], estimator="illuminant-a")
    assert result.parameters["matrix"].value == pytest.approx(np.diag([2, 4, 5]))
    assert not result.warnings
    assert codes(colour([[9, 8, 70]], [[20, 9, 90]], estimator="illuminant-a")) == [
        "not-illuminant-a"
    ]


def repeated(seed, noise=0.002):
    rng = np.random.default_rng(seed)
    true = np.tile(rng.uniform(5, 100, (8, 3)), (4, 1))
    return rng.normal(true, noise * true), rng.normal(1, noise, true.shape) * (true @ MATRIX.T)


def test_repeats_give_the_uncertainties():
    hits = []
    for seed in range(40):
        result = colour(*repeated(seed), compare=False)
        assert result.model["uncertainties"] == "repeats"
        assert len(result.model["left_out"]["colour"]) == 8
        matrix = result.parameters["matrix"]
        hits.append(np.abs(matrix.value - MATRIX) < coverage_factor(matrix.dof) * matrix.u)
    assert 0.9 < np.mean(hits) < 0.99


def test_neighbours_are_not_taken_for_repeats():
    case = linear_case(0, 1000)
    ramp = np.vstack([np.outer(np.geomspace(1, 100, 300), [1, 1, 1]), 50 * np.eye(3)])
    assert repeats.find_groups(case.device, case.reference).max() == 999
    assert repeats.find_groups(ramp, ramp @ MATRIX.T).max() == 302


def test_the_default_is_stated_and_gives_no_chi_squared():
    case = linear_case(6, spread=1)
    result = colour(case.device, case.reference)
    assert result.chi2 is None
    assert any("default" in sentence and "0.5 %" in sentence for sentence in result.assumptions)


def test_what_the_reference_shares_does_not_average_away():
    case = linear_case(7, 200, spread=1)
    result = colour(**case.arguments, u_level=0.01, compare=False)
    later = correct_colour(result, [[50, 50, 50]])
    assert later.u / later.value == pytest.approx(0.01, rel=0.01)
    assert result.parameters["matrix"].u[0, 0] == pytest.approx(0.01 * case.matrix[0, 0], rel=0.01)


def test_understated_uncertainties_are_reported_and_enlarged():
    scores = []
    for case in map(linear_case, range(20)):
        too_small = {key: case.arguments[key] / 10 for key in ("u_device", "u_reference")}
        result = colour(**case.arguments | too_small, compare=False)
        assert "lack-of-fit" in codes(result)
        matrix = result.parameters["matrix"]
        scores.append((matrix.value - case.matrix) / matrix.u)
    assert 0.5 < np.std(scores) < 1.2


def test_a_mistyped_colour_is_named():
    case = linear_case(8, spread=3)
    case.reference[4, 1] += 20
    (outlier,) = (each for each in colour(**case.arguments).warnings if each.code == "outlier")
    assert outlier.details == {"colour": "5"}


def test_three_colours_solve_but_are_unchecked():
    result = colour(50 * np.eye(3), 50 * MATRIX.T)
    assert result.parameters["matrix"].value == pytest.approx(MATRIX)
    assert codes(result) == ["unchecked"]
    assert json.dumps(to_json(result), allow_nan=False)


def test_colours_outside_the_calibration_are_flagged():
    case = linear_case(9)
    result = from_json(json.loads(json.dumps(to_json(colour(**case.arguments)))))
    later = correct_colour(result, [[50, 50, 50], [0, 0, 90], [5000, 5000, 5000]])
    assert later.warnings[0].details == {"rows": [2, 3]}


def test_ciede2000_of_a_grey_is_its_difference_in_lightness():
    white = np.array([95.0, 100.0, 108.0])
    darker, lighter = (white * ((lightness + 16) / 116) ** 3 for lightness in (49, 51))
    assert cie.colour_difference(darker[None], lighter[None], white) == pytest.approx(2)


def spoilt(**changes):
    return linear_case(0, spread=1).arguments | changes


GREYS, SAME_GREYS = np.random.default_rng(0).normal(np.arange(10, 34)[:, None], 0.02, (2, 24, 3))
NO_U = {"u_device": None, "u_reference": None}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"device": [[1, 2, 3], [3, 1, 2]], "reference": [[1, 2, 3], [3, 1, 2]]}, "independent"),
        (spoilt(device=GREYS, reference=SAME_GREYS @ MATRIX.T), "independent"),
        (
            spoilt(device=GREYS, reference=SAME_GREYS @ MATRIX.T, **NO_U),
            "independent",
        ),
        (spoilt(device=spoilt()["device"] * [1, 0, 1]), "d2 is zero"),
        (spoilt(reference=spoilt()["reference"][:-1]), "do not pair up"),
        (spoilt(reference=spoilt()["reference"][::-1]), "do not pair up"),
        (spoilt(u_reference=[0.1, -0.1, 0.1]), "u_Y of colour 1 is negative"),
        (spoilt(u_device=0, u_reference=0), "no uncertainty"),
        (spoilt(covariance=np.diag([1, 1, -1, 1, 1, 1]), **NO_U), "negative variance of d3"),
        (spoilt(covariance=2 * np.ones((6, 6)) - np.eye(6), **NO_U), "negative variance"),
        (spoilt(device=spoilt()["device"][:, :2], **NO_U), "3 to 16 channels"),
        (spoilt(device=spoilt()["device"] * np.nan), "finite"),
        (spoilt(estimator="best"), "no estimator"),
        (spoilt(u_level=2), "fractions"),
    ],
)
def test_refusals_name_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        colour(**arguments)


def test_real_sensors_are_covered_though_chi_squared_is_far_too_large(reference_data):
    observer, _, sets = cases.real_light(reference_data)
    for name, curves in cases.real_sensors(reference_data).items():
        scores = []
        for seed in range(12):
            rng = np.random.default_rng(seed)
            case = cases.measured(sets["both"], curves, observer, rng)
            fitted, held = np.split(rng.permutation(42), [28])
            arguments = {key: each[fitted] for key, each in case.arguments.items()}
            result = colour(**arguments, compare=False)
            assert result.chi2 > 5 * result.dof
            # A colorimeter's mismatch is usual, and a camera's is not.
            assert ("lack-of-fit" in codes(result)) == (name != "Calibrite")
            later = correct_colour(result, case.device[held])
            scores += [*np.abs(later.value - case.matrix[held]) / later.u]
        assert np.mean(np.max(scores, axis=1) < 1.96) >= 0.9
        assert np.sqrt(np.mean(np.square(scores))) > 0.4
