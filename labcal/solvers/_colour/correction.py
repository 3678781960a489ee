"""Applies a colour matrix to later readings."""

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, Column, Corrected, Result, ResultWarning, Table
from labcal.solvers._colour import cie, colours, plots
from labcal.solvers._colour.model import Model, load

MOST_READINGS = 1_000_000
_MOST_TABULATED = 200
_BEYOND_GAMUT = 0.02  # in x and y
_BEYOND_LEVEL = 1.5


def correct_colour(result: Result, device: ArrayLike, *, u: ArrayLike | None = None) -> Corrected:
    """X, Y and Z for later readings, which have one row each.

    The standard uncertainty holds the reading's noise (`u`, else as in the calibration), the
    matrix's, the reference's, and the spectral mismatch found on colours left out of the fit.
    Colours outside those of the calibration raise `extrapolation`.
    """
    model, readings = load(result), colours.table("device", device)
    names = colours.channel_names(len(model.dark))
    if readings.shape[1] != len(names):
        raise InputError(
            f"The matrix is for {len(names)} channels, but the readings have {readings.shape[1]}."
        )
    if len(readings) > MOST_READINGS:
        raise InputError(f"There are {len(readings):,} readings; the limit is {MOST_READINGS:,}.")
    noise = None if u is None else colours.uncertainties(names, u, len(readings))
    xyz = model.design(readings) @ model.matrix.T
    covariance = np.sum(list(model.budget(readings, noise).values()), axis=0)
    return Corrected(
        value=xyz,
        u=np.sqrt(np.abs(covariance.diagonal(axis1=1, axis2=2))),
        unit=result.unit,
        warnings=(*_extrapolation(model, xyz), *result.warnings),
        column_names=colours.XYZ,
        tables=(_chromaticities(xyz[:_MOST_TABULATED], covariance[:_MOST_TABULATED]),),
        plots=(plots.corrected_readings(model.gamut, cie.chromaticity(xyz[_lit(model, xyz)])),),
    )


def _lit(model: Model, xyz: Array) -> np.typing.NDArray[np.bool_]:
    return cie.lit(np.vstack([xyz, np.full(3, model.levels[1])]))[:-1]


def _extrapolation(model: Model, xyz: Array) -> tuple[ResultWarning, ...]:
    lit, (lowest, highest) = _lit(model, xyz), model.levels
    outside = np.abs(xyz[:, 1]) > _BEYOND_LEVEL * abs(highest)
    outside |= (xyz[:, 1] < lowest / 10) & (lowest > 0.01 * highest)
    outside[lit] |= cie.distance_outside(model.gamut, cie.chromaticity(xyz[lit])) > _BEYOND_GAMUT
    rows = (np.flatnonzero(outside) + 1).tolist()
    if not rows:
        return ()
    message = (
        f"{len(rows)} of {len(xyz)} readings (the first is row {rows[0]}) lie outside the "
        "chromaticities or the levels of the calibration. Their errors may be larger than stated."
    )
    return (ResultWarning("extrapolation", message, {"rows": rows}),)


def _chromaticities(xyz: Array, covariance: Array) -> Table:
    rows = np.flatnonzero(xyz.sum(axis=1) > 0)
    xy, u = cie.chromaticity(xyz[rows]), cie.u_xy_level(xyz[rows], covariance[rows])
    columns = (
        Column(name, tuple(xy[:, index].tolist()), u=tuple(u[:, index].tolist()))
        for index, name in enumerate("xy")
    )
    return Table("Chromaticity", (Column("Row", tuple(str(row + 1) for row in rows)), *columns))
