"""The figures that describe a response: its polynomial, offset, gain error and non-linearity."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from labcal.results import Array, Axis, Parameter, Plot, Series
from labcal.solvers._common.analysis import Analysis
from labcal.solvers._common.basis import Basis
from labcal.solvers._common.budget import LACK_OF_FIT, parameter
from labcal.solvers._common.fit import Fit
from labcal.solvers._common.inputs import arithmetic_limit
from labcal.solvers._common.levels import straight_line
from labcal.solvers._common.model import GRID_POINTS
from labcal.solvers._common.plots import MOST_PLOTTED
from labcal.solvers._common.transducer import coefficients_label
from labcal.solvers._direct.comparison import Comparison
from labcal.uncertainty.coverage import effective_dof


def parameters(analysis: Analysis, order: int, lsb: float | None) -> dict[str, Parameter]:
    fit, unit = analysis.fit, analysis.wording.unit
    x, y = fit.equations.level, _steady_readings(analysis)
    # A value that arithmetic alone could give is reported as zero.
    limit, rounding = arithmetic_limit(y), analysis.models[0].resolution / np.sqrt(12)
    series = _nearest_polynomial(analysis, 1, np.ones(len(x)))
    offset, gain = _powers(fit.terms.bases[0], 1) @ series
    lines, values = analysis.components, np.array([offset, gain]) @ fit.unknowns - [0, 1]
    values[np.abs(values) * [1, np.ptp(x)] < limit] = 0
    found = {
        "coefficients": _coefficients(analysis, order, limit, rounding),
        "offset": parameter(
            lines, offset, values[0], "Offset of the straight line", unit, rounding
        ),
        "gain_error": parameter(
            lines,
            gain,
            values[1],
            "Relative gain error of the straight line",
            "",
            rounding / np.abs(x).max(),
        ),
    }
    # Each departure is one level's, so its uncertainty is that level's.
    share = fit.linear.known_share + fit.linear.other_share + fit.excess_share
    u = fit.linear.row_sd * np.sqrt(share)
    for name, label, departure in (
        ("largest_residual", "Largest residual", residuals(fit)),
        (
            "nonlinearity",
            "Integral non-linearity: largest departure from the line",
            _departure(x, y),
        ),
    ):
        worst = int(np.argmax(np.abs(departure)))
        size = abs(float(departure[worst]))
        found[name] = Parameter(size * (size > limit), float(u[worst]), unit, label)
    span = abs(straight_line(x, y)[1]) * np.ptp(x) or 1.0
    found["nonlinearity_ppm"] = _in(
        found["nonlinearity"], span / 1e6, "ppm", "Integral non-linearity, of the range"
    )
    if lsb:
        found["offset_lsb"] = _in(found["offset"], lsb, "LSB", "Offset, in codes")
        found["nonlinearity_lsb"] = _in(
            found["nonlinearity"], lsb, "LSB", "Integral non-linearity, in codes"
        )
    return found


def residuals(fit: Fit) -> Array:
    """Each level's reading less the fit. What arithmetic alone could give is zero."""
    found = fit.residuals * fit.linear.row_sd
    return np.asarray(found * (np.abs(found).max() > arithmetic_limit(fit.equations.readings)))


def departure_plot(analysis: Analysis, rows: Comparison) -> Plot:
    """The curve and every measured row, less the least-squares straight line."""
    model = analysis.models[0]
    equations, unit = analysis.fit.equations, analysis.wording.unit
    offset, gain = straight_line(equations.level, _steady_readings(analysis))
    x = np.linspace(model.basis.low, model.basis.high, GRID_POINTS)
    curve = model.reading_at(x) - offset - gain * x
    shown = slice(None, None, -(-len(rows.level) // MOST_PLOTTED))
    measured = (rows.reading - offset - gain * rows.level)[shown]
    limit = arithmetic_limit(rows.reading)
    series = (
        Series("Fit", "line", x, curve * (np.abs(curve) > limit)),
        Series(
            "Measured",
            "points",
            rows.level[shown],
            measured * (np.abs(measured) > limit),
            "measured",
        ),
    )
    return Plot(
        "Departure from a straight line", Axis("Reference", unit), Axis("Departure", unit), series
    )


def _steady_readings(analysis: Analysis) -> Array:
    """Each level's reading, without any drift and hysteresis that were fitted."""
    fit = analysis.fit
    moved = (fit.design.matrix[:, own] @ fit.unknowns[own] for own in fit.design.disturbances)
    return np.asarray(fit.equations.readings[0] - sum(moved) * fit.linear.row_sd)


def _departure(x: Array, y: Array) -> Array:
    offset, gain = straight_line(x, y)
    return y - offset - gain * x


def _in(figure: Parameter, size: float, unit: str, label: str) -> Parameter:
    return replace(figure, value=figure.value / size, u=figure.u / size, unit=unit, label=label)


def _nearest_polynomial(analysis: Analysis, order: int, weights: Array) -> Array:
    """The matrix from the unknowns to the Chebyshev series nearest to the curve."""
    fit, own = analysis.fit, analysis.fit.design.curves[0]
    if fit.terms.plain and order == fit.terms.order:
        return np.eye(len(fit.unknowns))[own]
    terms = fit.terms.bases[0].values(fit.equations.level, fit.terms.order) * weights[:, None]
    series = np.zeros((order + 1, len(fit.unknowns)))
    series[:, own] = np.linalg.lstsq(terms[:, : order + 1], terms)[0]
    return series


def _powers(basis: Basis, order: int) -> Array:
    """The matrix from a Chebyshev series over the basis to powers of the reference."""
    powers = np.zeros((order + 1, order + 1))
    for degree in range(order + 1):
        term = Chebyshev.basis(degree, [basis.low, basis.high]).convert(kind=Polynomial).coef
        powers[: len(term), degree] = term
    return powers


def _coefficients(analysis: Analysis, order: int, limit: float, rounding: float) -> Parameter:
    fit, unit, basis = analysis.fit, analysis.wording.unit, analysis.fit.terms.bases[0]
    series = _nearest_polynomial(analysis, order, 1 / fit.linear.row_sd)
    lines = [line for line in analysis.components if line.source != LACK_OF_FIT]
    roots = [series @ line.root for line in lines]
    variances, dofs = [float(np.sum(root**2)) for root in roots], [line.dof for line in lines]
    powers = _powers(basis, order)
    value, root = powers @ series @ fit.unknowns, powers @ np.hstack(roots)
    # What a unit of each coefficient does at the far end of the range.
    reach = max(abs(basis.low), abs(basis.high)) ** np.arange(order + 1.0)
    if fit.exact and not residuals(fit).any():
        value, root = value * (np.abs(value) * reach > limit), 0 * root
    if fit.exact and not fit.terms.plain:
        # Without scatter to average it, the rounding stays whole. A certified regression has none.
        root = np.hstack([root, np.diag(rounding / reach)])
        variances, dofs = [*variances, rounding**2], [*dofs, None]
    return Parameter(
        value=value,
        u=np.linalg.norm(root, axis=1),
        label=coefficients_label(unit, unit),
        dof=effective_dof(variances, dofs),
        covariance=root @ root.T,
        row_names=tuple(f"c{degree}" for degree in range(order + 1)),
    )
