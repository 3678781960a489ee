"""Fits each order to the matched dots, chooses among them by BIC and makes the budget."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._lens import plate_shape, residuals
from labcal.solvers._lens.fit import CENTRE, LEAST_NOISE, SERIES, Fit, first_fit, refit
from labcal.solvers._lens.matching import Match
from labcal.solvers._lens.model import HIGHEST_ORDER, Frame, LensModel, Member, Source

PATTERN = "Lack of fit"
PAIRING = "Pairing of the dots"
WARP = "Warp of the plate"
SHARED = "Errors shared round the centre"

# Each further power makes k1 several times noisier, so BIC must favour it by this much.
_HIGHER_EVIDENCE = 4
# By symmetry a lens has odd powers only, so even ones need this much more.
_EVEN_EVIDENCE = 4
# A pattern is taken to be worth this many independent residuals, however many dots show it.
_PATTERN_PARTS = 8
# Standard uncertainties by which the lens of another pairing may differ.
_PAIRING_LIMIT = 4.0


def fit_lens(
    match: Match, frame: Frame, order: int | None, flatness: float
) -> tuple[LensModel, Fit]:
    """The model, and the fit of the order chosen."""
    fits = _fits(match, order)
    best, design_effect = fits[0], residuals.design_effect(fits[-1], match.near)
    # The pairs are in order of radius. Dim corners are noisier, and weigh most on the curve.
    window = min(max(len(match.near) // 4, 30), len(match.near))
    variance = ndimage.uniform_filter1d(best.squares / 2, window, mode="reflect")
    noise = np.sqrt(np.maximum(variance, LEAST_NOISE**2))
    dof = float(min(best.dof, 2 * window))
    held, pose = zip(*(_scatter(fit, noise) for fit in fits), strict=True)
    lines = {
        Source("Scatter of the dots", "A", dof, "With the centre and the plate's pose held"): held,
        Source("Centre and pose", "A", dof, "What fitting centre, tilt, turn and shift adds"): pose,
    }
    if flatness:
        source = Source("Flatness of the plate", "B", None, "A bow at its limit, rectangular")
        lines[source] = tuple(plate_shape.bow(fit, match, flatness) for fit in fits)
    if flatness or plate_shape.tilt(best) > plate_shape.STRONG_TILT:
        source = Source(WARP, "B", None, "A change of tilt shows it as a shift of the centre")
        lines[source] = tuple(plate_shape.warp(fit, match, flatness) for fit in fits)
    if design_effect > 1:
        source = Source(SHARED, "A", dof / design_effect, "Dots at one radius err alike")
        lines[source] = tuple(root * np.sqrt(design_effect - 1) for root in held)
    pattern = residuals.pattern(best, match.near) * best.residuals.size / _PATTERN_PARTS
    factors = {
        Source(PATTERN, "B", None, "Neighbouring dots err alike"): np.sqrt(pattern),
        Source(PAIRING, "B", None, "Other pairings give other lenses"): _pairing_factor(match),
    }
    for source, factor in factors.items():
        if factor:
            lines[source] = tuple(
                np.hstack(roots) * factor for roots in zip(held, pose, strict=True)
            )
    members = tuple(
        Member(fit.degrees, fit.unknowns, tuple(roots[n] for roots in lines.values()))
        for n, fit in enumerate(fits)
    )
    reach = np.hypot(*(np.vstack([match.near, match.far]) - best.unknowns[CENTRE]).T).max()
    return LensModel(frame, members, tuple(lines), float(reach), best.noise), best


def _fits(match: Match, order: int | None) -> list[Fit]:
    """The order given, or else the order chosen and the one after it."""
    near, far = match.near, match.far
    highest = min(HIGHEST_ORDER, 2 * (len(near) // 6) + 1)
    if order is not None and order > highest:
        raise InputError(f"{len(near)} pairs of dots support no order above {highest}.")
    cubic = first_fit(near, far)
    if order is not None:
        return _rising(match, cubic, order, 1 + order % 2)[-1:]
    odd, every = (
        _rising(match, cubic, highest + 2, 2),
        _rising(match, cubic, min(highest, 7) + 2, 1),
    )
    # Low orders leave the lens itself in the residuals, and high ones take up shared errors.
    design_effect = max(residuals.design_effect(fit, near) for fit in odd[2:])
    # An even order stands for a series with even powers, so the order alone gives the form.
    choices = [*pairwise(odd), *list(pairwise(every))[1::2]]
    scores = [_score(fit, design_effect) for fit, _ in choices]
    return list(choices[int(np.argmin(scores))])


def _rising(match: Match, cubic: Fit, order: int, step: int) -> list[Fit]:
    """The fits from order 3 up to this one: of every power, or with `step` 2 of the odd ones."""
    fits = [cubic]
    for top in range(3 + step, order + 1, step):
        fits.append(refit(match.near, match.far, tuple(range(1 + step, top + 1, step)), fits[-1]))
    return fits


def _score(fit: Fit, design_effect: float) -> float:
    """BIC, with the evidence that further powers and even ones must bring."""
    count = fit.residuals.size
    misfit = count / design_effect * np.log(fit.noise**2 * fit.dof)
    terms = len(fit.degrees) * (np.log(count) + _HIGHER_EVIDENCE)
    return float(misfit + terms + _EVEN_EVIDENCE * (2 in fit.degrees))


def _scatter(fit: Fit, noise: Array) -> tuple[Array, Array]:
    """Roots of the covariance: what is left once centre and pose are known, and the rest."""
    spread = fit.solver * np.append(np.repeat(noise, 2), [fit.noise] * 2)
    # Of H's two diagonal elements, the difference belongs to the pose and the sum is the scale.
    pose = np.vstack([spread[0] - spread[4], spread[[1, 2, 3, 5, 6, 7, 8, 9]]])
    directions, _ = np.linalg.qr(pose.T)
    explained = spread @ directions
    _, held = np.linalg.qr((spread - explained @ directions.T).T)
    return held.T, explained


def _pairing_factor(match: Match) -> float:
    """By how many standard uncertainties another pairing's lens differs, if by more than chance.

    A smoothly warped plate, paired one step off, shows chiefly as a shift of the centre.
    """
    radius = np.hypot(*match.near.T).max() * np.array([0.5, 0.75, 1.0])

    def lens(fit: Fit) -> tuple[Array, Array]:
        rows = np.eye(len(fit.unknowns))
        rows = np.vstack([fit.series.terms(radius) @ rows[SERIES], rows[CENTRE]])
        return rows @ fit.unknowns, np.linalg.norm(rows @ fit.solver, axis=1) * fit.noise

    own, u = lens(match.trial)
    gaps = [
        float(np.max(np.abs(other - own) / u))
        for other, u_other in map(lens, match.alternatives)
        if (np.abs(other - own) > _PAIRING_LIMIT * np.hypot(u, u_other)).any()
    ]
    return max(gaps, default=0.0)
