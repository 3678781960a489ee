"""Reports the drift and the hysteresis that a fit found."""

import numpy as np

from labcal.results import Array, BudgetLine, Parameter
from labcal.solvers._common import budget
from labcal.solvers._common.design import hysteresis_terms
from labcal.solvers._common.fit import Fit
from labcal.solvers._common.levels import straight_line
from labcal.solvers._common.model import GRID_POINTS, Component

HYSTERESIS = "Hysteresis"


def disturbances(
    fit: Fit, lines: list[Component], device: int, labels: dict[str, str], reading_unit: str
) -> tuple[dict[str, Parameter], list[BudgetLine], Array]:
    """One device's parameters, its budget line for hysteresis, and its drift as an uncertainty.

    `lines` are the fit's budget. The line and the drift are evenly spaced over the basis. Each has
    a rectangular distribution (GUM 4.3.7) between the two directions, or the two ends of the run.
    """
    name, label = list(labels.items())[device]
    key, suffix = (f"_{name}", f", {label}") if len(labels) > 1 else ("", "")
    basis, linear = fit.terms.bases[device], fit.linear
    grid = np.linspace(basis.low, basis.high, GRID_POINTS)
    parameters, local, drift = {}, [], np.zeros(GRID_POINTS)
    for each, own in zip(fit.terms.disturbances, fit.design.disturbances, strict=True):
        if each.device != device:
            continue
        weights, unit = np.zeros(len(fit.unknowns)), reading_unit
        weights[own] = 1 / linear.per_reading[device]
        if each.kind == "hysteresis":
            terms = hysteresis_terms(basis, grid)
            half = terms @ fit.unknowns[own]
            u = np.linalg.norm(terms @ np.hstack([line.root[own] for line in lines]), axis=1)
            note = "Half the difference between the directions, rectangular"
            local.append(BudgetLine(HYSTERESIS, np.hypot(half, u) / np.sqrt(3), note=note))
            worst = np.argmax(np.abs(half))
            weights[own] *= 2 * terms[worst]
            weights *= np.sign(weights @ fit.unknowns)
            title = "Hysteresis: the largest difference between the directions"
        elif each.kind == "drift":
            own_sites = np.flatnonzero(fit.equations.sites.device == device)
            offset, gain = straight_line(linear.position[own_sites], linear.signal[own_sites])
            drift += (offset + gain * grid) * (weights @ fit.unknowns)
            weights[own], unit = 1, ""
            title = "Relative drift of the gain during the measurement"
        else:
            drift += weights @ fit.unknowns
            title = "Drift of the zero during the measurement"
        value = float(weights @ fit.unknowns)
        parameters[each.kind + key] = budget.parameter(lines, weights, value, title + suffix, unit)
    return parameters, local, np.abs(drift) / np.sqrt(12)
