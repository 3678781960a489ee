"""Stored points as the solver takes them, and the closing check."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from labcal.errors import InputError
from labcal.procedures.colour.settings import HeadSettings
from labcal.records import Point, Points
from labcal.results import Array, Result, ResultWarning, Verdict
from labcal.solvers._colour import Choices, Colours, diagonal, residual_covariance, shared_errors
from labcal.solvers._colour import scatter as repeat_scatter
from labcal.solvers._colour import solve as solve_colours

_REFERENCE_ROUNDING = 1e-4  # relative: that of four significant digits


def rows(point: Point, quantity: str) -> Array:
    """The repeats of "d", "dark" or "XYZ", one to a row."""
    names = "XYZ" if quantity == "XYZ" else [f"{quantity}{number}" for number in (1, 2, 3)]
    return np.column_stack([point.values(name) for name in names])


def means(point: Point, quantity: str) -> Array:
    return np.asarray(rows(point, quantity).mean(axis=0))


def dark_of(points: Points) -> Point | None:
    return next((point for point in reversed(list(points)) if "dark1" in point), None)


def evaluate(
    points: Points,
    named: Mapping[str, Point],
    settings: HeadSettings,
    estimator: str,
    compare: bool,
) -> Result:
    """`named` holds the test colours among the points."""
    dark = dark_of(points)
    if dark is None or not named:
        raise InputError("The matrix needs the dark reading and the colours.")
    colours, first = _colours(named, dark), next(iter(named.values()))
    choices = Choices(
        estimator,
        dark=means(dark, "dark"),
        u_level=max(point.mean("u_level") for point in named.values()),
        u_chromaticity=max(point.mean("u_xy") for point in named.values()),
        unit=first.readings["Y"].unit,
        device_unit=first.readings["d1"].unit,
    )
    result = solve_colours(colours, choices, compare=compare)
    u_dark = np.sqrt(_dark_variance(dark))
    result = replace(
        result,
        parameters=result.parameters | {"dark": replace(result.parameters["dark"], u=u_dark)},
        assumptions=(*result.assumptions, *_assumptions(first)),
    )
    for again in points.of("check"):
        if "d1" in again:
            result = _verified(result, colours, again, settings.stability)
    return result


def _colours(named: Mapping[str, Point], dark: Point) -> Colours:
    """Each colour's means. The instruments are read at different moments, so are independent."""
    points = list(named.values())
    device, reference = (np.array([means(each, q) for each in points]) for q in ("d", "XYZ"))
    steps = np.array([point.values("resolution") for point in points])
    covariance = np.zeros((len(points), 6, 6))
    covariance[:, :3, :3] = _of_means(points, "d") + diagonal(steps**2 / 12 + _dark_variance(dark))
    covariance[:, 3:, 3:] = diagonal((_REFERENCE_ROUNDING * reference) ** 2)
    if _typed(points[0]):
        # A certificate does not say how much of its uncertainty its sources share, so all of it
        # counts both here and as shared.
        for row, point in enumerate(points):
            shifts = shared_errors(point.mean("u_level"), point.mean("u_xy")) @ reference[row]
            covariance[row, 3:, 3:] += shifts.T @ shifts
    else:
        covariance[:, 3:, 3:] += _of_means(points, "XYZ")
    count, groups = len(rows(points[0], "d")), np.arange(len(points))
    dof = float(len(points) * (count - 1))
    return Colours(device, reference, covariance, groups, tuple(named), "repeats", dof, count)


def _of_means(points: list[Point], quantity: str) -> Array:
    blocks = [rows(point, quantity) for point in points]
    counts = np.array([len(block) for block in blocks])
    groups = np.repeat(np.arange(len(blocks)), counts)
    return np.asarray(repeat_scatter([np.vstack(blocks)], groups) / counts[:, None, None])


def _dark_variance(dark: Point) -> Array:
    values = rows(dark, "dark")
    return np.asarray(
        values.var(axis=0, ddof=1) / len(values) + dark.values("resolution") ** 2 / 12
    )


def _typed(point: Point) -> bool:
    return not point.readings["Y"].instrument


def _assumptions(first: Point) -> list[str]:
    unit, device_unit = first.readings["Y"].unit, first.readings["d1"].unit
    found = [
        "The reference values were typed in from the certificates of the sources."
        if _typed(first)
        else f"The reference's own standard uncertainty, {100 * first.mean('u_level'):.2g} % of Y "
        f"and {first.mean('u_xy'):.2g} of x and of y, was taken to hold for every colour."
    ]
    if device_unit != unit:
        found.append(f"Y in {unit} holds only for a source that fills the head's view as this did.")
    if unit == "lx" and not _typed(first):
        found.append("The head and the reference's cosine receptor had the same illuminance.")
    if device_unit == "A":
        found.append("The head is calibrated together with its ammeters, on the range used here.")
    return found


def _verified(result: Result, colours: Colours, again: Point, stability: float) -> Result:
    """The first colour was read again at the end, and took no part in the fit."""
    matrix = np.asarray(result.parameters["matrix"].value)
    change = matrix @ (means(again, "d") - colours.device[0])
    change -= means(again, "XYZ") - colours.reference[0]
    covariance = colours.covariance[:1].copy()
    if _typed(again):
        covariance[:, 3:, 3:] = 0  # the same certified values are on both sides
    noise = np.sqrt(2 * residual_covariance(matrix, covariance)[0].diagonal())
    level = np.abs(colours.reference[0]).max()
    passed = bool((np.abs(change) <= 3 * noise + stability / 100 * level).all())
    moved = 100 * np.abs(change).max() / level
    message = (
        f"Read again at the end, the first colour had moved by {moved:.2f} % against the "
        f"reference: {'within' if passed else 'beyond'} the {stability:g} % allowed besides noise."
    )
    if passed:
        return replace(result, verdict=Verdict(True, message))
    warning = ResultWarning(
        "verification-failed",
        "The head, its position or the source changed during the run, so the matrix may be wrong. "
        "Let everything warm up, fix the head in place, and calibrate again.",
    )
    return replace(result, verdict=Verdict(False, message), warnings=(*result.warnings, warning))
