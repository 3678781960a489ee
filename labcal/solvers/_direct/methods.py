"""The conventional calibration: every point compared with a reference."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Result
from labcal.solvers._common import checks
from labcal.solvers._common.residuals import naming_wild
from labcal.solvers._direct.fit import Comparison, solve
from labcal.solvers._direct.refusals import check_points
from labcal.solvers._direct.report import report
from labcal.solvers._scaling.fit import HIGHEST_ORDER
from labcal.solvers._scaling.inputs import Influence, effect


def direct(
    reference: ArrayLike,
    reading: ArrayLike,
    *,
    u_reference: ArrayLike | None = None,
    u_reading: ArrayLike | None = None,
    order: int | None = None,
    at: ArrayLike | None = None,
    unit: str = "V",
    noise_dof: float | None = None,
    resolution: float = 0.0,
    influences: Sequence[Influence] = (),
) -> Result:
    """Fit reading = c0 + c1 reference + ..., with errors on both axes where they are given.

    Args:
        reference: The reference value of each point.
        reading: The device's reading of it.
        u_reference: The standard uncertainty of each reference value, or one for all;
            independent from point to point.
        u_reading: The same for the readings. With neither, the residuals give the scatter.
        order: The order of the polynomial. By default BIC chooses it, and the orders that the
            data cannot rule out are a line of the budget.
        at: Readings at which to give the curve; by default 101 across the calibrated range.
        unit: The unit of the readings.
        noise_dof: The degrees of freedom of the uncertainties, where they are estimates.
        resolution: The step of the reading.
        influences: Effects common to all points, such as a reference meter's gain error, each a
            line of the budget. Their `standards` shift the reference values.

    Returns:
        A result with the curve "device" and the parameters "coefficients", "largest_residual"
        and "nonlinearity"; with `chi2` and `dof` where uncertainties were given. Where a reading
        does not stand for one true value, the curve is cut short or left out, with a warning.

    Raises:
        InputError: The data do not determine a curve; the message gives the cause.
    """
    x, y = checks.columns(reference=reference, reading=reading)
    u_x, u_y = (
        checks.uncertainties(name, 0 if u is None else u, len(x))
        for name, u in (("u_reference", u_reference), ("u_reading", u_reading))
    )
    resolution = float(checks.uncertainties("resolution", resolution, 1)[0])
    if u_reference is not None or u_reading is not None:
        # Repeats that never change digit hide the rounding, which the points still suffer.
        u_y = np.maximum(u_y, resolution / np.sqrt(12))
    order = None if order is None else checks.whole_number("order", order, 1, HIGHEST_ORDER)
    if any(influence.scaled is not None for influence in influences):
        raise InputError("A direct comparison has no scaled readings for an influence to shift.")
    points = Comparison(x, y, u_x, u_y)
    check_points(points, order)
    effects = [effect(influence, 2, len(x), len(x)) for influence in influences]
    at = None if at is None else checks.vector("at", at)
    noise_dof = checks.degrees_of_freedom("noise_dof", noise_dof)
    with naming_wild("point", x, y), checks.determined():
        return report(solve(points, order), effects, at, unit, noise_dof, resolution)
