"""The tables of a colour result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from labcal.results import Array, Column, Table
from labcal.results.budgets import COMBINED
from labcal.solvers._colour import cie
from labcal.solvers._colour.colours import XYZ, Colours, channel_names
from labcal.solvers._colour.estimators import TITLES, LeftOut
from labcal.solvers._colour.model import Model

_MOST_ROWS = 100


@dataclass(frozen=True)
class Errors:
    """By colour: errors of x and y, of Y in per cent, and CIEDE2000. NaN where there is none."""

    xy: Array
    level: Array
    difference: Array

    @classmethod
    def of(cls, xyz: Array, reference: Array, white: Array | None = None) -> Self:
        lit = np.where(cie.lit(reference), 1.0, np.nan)
        return cls(
            (cie.chromaticity(xyz) - cie.chromaticity(reference)) * lit[:, None],
            100 * (xyz[:, 1] / (reference[:, 1] * lit) - 1),
            cie.colour_difference(xyz, reference, cie.white(reference) if white is None else white),
        )

    def summary(self) -> tuple[float | None, ...]:
        """The rms distance in x and y, the rms of Y, and the mean and the largest CIEDE2000."""
        xy, level, difference = (
            each[np.isfinite(each)]
            for each in (np.linalg.norm(self.xy, axis=1), self.level, self.difference)
        )
        return (
            float(np.sqrt(np.mean(xy**2))) if len(xy) else None,
            float(np.sqrt(np.mean(level**2))) if len(level) else None,
            float(difference.mean()) if len(difference) else None,
            float(difference.max()) if len(difference) else None,
        )

    def stored(self) -> dict[str, Any]:
        named = {"x": self.xy[:, 0], "y": self.xy[:, 1], "Y_percent": self.level}
        return {
            key: _cells(each, 12) for key, each in (named | {"CIEDE2000": self.difference}).items()
        }


def working_table(matrix: Array, channels: int, ratio: str, unit: str) -> Table:
    """`ratio` is the unit of the matrix, and `unit` that of an offset."""
    names, units = (*channel_names(channels), "Offset"), (*[ratio] * channels, unit)
    columns = (
        Column(name, _cells(values, 6 - int(np.log10(np.abs(values).max() or 1) // 1)), each)
        for name, each, values in zip(names, units, matrix.T, strict=False)
    )
    note = "Use these figures to calculate: rounded to their uncertainty, they would add error."
    return Table("Coefficients for use", (Column("Row", XYZ), *columns), note)


def colour_table(colours: Colours, errors: Errors, unit: str) -> Table:
    rows, reference = _listed(errors), colours.reference
    xy = np.where(cie.lit(reference)[:, None], cie.chromaticity(reference), np.nan)[rows]
    names = tuple(colours.names[row] for row in rows)
    places = 3 - int(np.log10(np.abs(reference[:, 1]).max()) // 1)
    columns = [
        Column("Colour", names),
        Column("x", _cells(xy[:, 0], 4)),
        Column("y", _cells(xy[:, 1], 4)),
        Column("Y", _cells(reference[rows, 1], places + 1), unit),
    ]
    title = "Colours"
    note = "The calibration is valid for light like these colours, as the reference gives them."
    if np.isfinite(errors.difference).any():
        title += " and leave-one-out errors"
        columns += [
            Column("Δx", _cells(errors.xy[rows, 0], 4)),
            Column("Δy", _cells(errors.xy[rows, 1], 4)),
            Column("ΔY", _cells(errors.level[rows], 2), "%"),
            Column("CIEDE2000", _cells(errors.difference[rows], 2)),
        ]
        white = ", ".join(f"{value:.4g}" for value in cie.white(reference))
        note += (
            " Each error is the corrected reading less the reference, with that colour left out of "
            "the fit. It is blank for a colour that is too dark, or that the fit cannot spare. "
            f"The white for CIEDE2000 has X, Y, Z = {white}."
        )
    if len(rows) < len(reference):
        note += f" These are the worst {len(rows)} of {len(reference)} colours."
    return Table(title, tuple(columns), note)


def comparison_table(errors: Mapping[str, Errors]) -> Table:
    figures = np.array([each.summary() for each in errors.values()], dtype=float).T
    columns = (
        Column("Estimator", tuple(errors)),
        Column("Method", tuple(TITLES[name] for name in errors)),
        Column("Rms Δxy", _cells(figures[0], 5)),
        Column("Rms ΔY", _cells(figures[1], 3), "%"),
        Column("Mean CIEDE2000", _cells(figures[2], 3)),
        Column("Largest CIEDE2000", _cells(figures[3], 3)),
    )
    note = "Errors of colours left out of the fit. The three factors use the colour nearest to A."
    return Table("Estimators compared", columns, note, on_certificate=False)


def chromaticity_table(colours: Colours, errors: Errors, left_out: LeftOut, shared: float) -> Table:
    """What a tolerance applies to. `shared` is the reference's uncertainty of x and of y."""
    rows = [row for row in _listed(errors) if np.isfinite(errors.xy[row]).all()]
    u = np.hypot(cie.u_xy_level(colours.reference[rows], left_out.noise[rows])[:, :2], shared)
    names = tuple(f"{colours.names[row]}: {axis}" for row in rows for axis in "xy")
    values = tuple(errors.xy[rows].ravel().tolist())
    columns = (
        Column("Colour", names),
        Column(
            "Error after correction",
            values,
            u=tuple(u.ravel().tolist()),
            dof=colours.noise_dof,
            toleranced=True,
        ),
    )
    note = "The corrected reading less the reference, with each colour left out of the fit."
    return Table("Chromaticity errors", columns, note, on_certificate=False)


def budget_table(colours: Colours, model: Model) -> Table:
    brightest = int(np.argmax(colours.reference[:, 1]))
    reading = colours.device[[brightest], : len(model.dark)] + model.dark
    sources = model.budget(reading).items()
    budget = {name: each for name, each in sources if each.any() or "Reference" not in name}
    budget[COMBINED] = np.sum(list(budget.values()), axis=0)
    u = np.vstack(
        [cie.u_xy_level(colours.reference[[brightest]], each) for each in budget.values()]
    )
    columns = (
        Column("Source", tuple(budget)),
        Column(
            "Type", (*("B" if "Reference" in name else "A" for name in list(budget)[:-1]), None)
        ),
        Column("u(x)", _cells(u[:, 0], 5)),
        Column("u(y)", _cells(u[:, 1], 5)),
        Column("u(Y)", _cells(100 * u[:, 2], 3), "%"),
    )
    note = (
        f"For one later reading of the brightest colour ({colours.names[brightest]}). Standard "
        "uncertainties, which add in quadrature; twice their total covers about 95 %. "
        "The stored result gives them for any colour."
    )
    return Table("Uncertainty of a corrected colour", columns, note)


def _listed(errors: Errors) -> list[int]:
    """Every colour or, of very many, those that miss most in x and y and in CIEDE2000."""
    if len(errors.difference) <= _MOST_ROWS:
        return list(range(len(errors.difference)))
    sizes = (np.abs(errors.xy).max(axis=1), errors.difference)
    return sorted({int(row) for size in sizes for row in np.argsort(-size)[: _MOST_ROWS // 4]})


def _cells(values: Array, places: int) -> tuple[float | None, ...]:
    return tuple(
        round(each, places) + 0.0 if np.isfinite(each) else None for each in values.tolist()
    )
