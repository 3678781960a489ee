"""Monte Carlo trials of the filter, beside its bounds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, Axis, Column, Plot, Series, Table
from labcal.solvers._common import checks
from labcal.solvers._spectrum.filter import Filter
from labcal.solvers._spectrum.report import Drawing, outline

_MOST_WORK = 2e9  # trials times samples


@dataclass(frozen=True)
class Trials:
    """The least and greatest change of each corrected value, and its standard deviation."""

    count: int
    least: Array
    greatest: Array
    sd: Array


def run_trials(
    filter: Filter,
    raw: Array,
    limits: Array,
    parameter_bound: float,
    count: int,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Trials:
    """Every raw value and parameter is drawn evenly from within its bounds."""
    checks.whole_number("monte_carlo", count, 10, 1_000_000)
    if count * len(raw) > _MOST_WORK:
        raise InputError(
            f"A spectrum this long allows {int(_MOST_WORK / len(raw))} trials at most."
        )
    if not (parameter_bound or limits.any()):
        raise InputError("Both bounds are zero, so Monte Carlo trials have nothing to vary.")
    rng, centre = np.random.default_rng(0), filter(raw)
    least, greatest, squares = np.zeros((3, len(raw)))
    for trial in range(count):
        if trial % 100 == 0:
            progress(trial / count)
        factors = 1 + parameter_bound * rng.uniform(-1, 1, len(filter.parameters))
        disturbed = filter.with_parameters(filter.parameters * factors)
        change = disturbed(raw + limits * rng.uniform(-1, 1, len(raw))) - centre
        np.minimum(least, change, out=least)
        np.maximum(greatest, change, out=greatest)
        squares += change * change
    return Trials(count, least, greatest, np.sqrt(squares / count))


def compare(trials: Trials, drawing: Drawing) -> tuple[Table, Plot]:
    found = drawing.found
    extreme = np.maximum(trials.greatest, -trials.least)
    # Where a spectrum has died away, both sides are only rounding error.
    outside = extreme > found.half_width + 1e-12 * np.abs(found.value).max()
    lit = found.half_width > 1e-3 * found.half_width.max()

    def ratio(top: Array, bottom: Array) -> str:
        return f"{np.median(top[lit] / bottom[lit]):.2f}"

    rows = {
        "Trials": str(trials.count),
        "Samples at which a trial left the bounds": str(int(outside.sum())),
        "Bounds over the trials' extremes": ratio(found.half_width, extreme),
        "Step-by-step intervals over the trials' extremes": ratio(found.stepwise, extreme),
        "u without noise, over the trials' standard deviation": ratio(found.u, trials.sd),
    }
    table = Table(
        "Monte Carlo comparison",
        (Column("Quantity", tuple(rows)), Column("Value", tuple(rows.values()))),
        "Ratios are medians over the samples. Random trials seldom come near the worst case, so "
        "true bounds are wider than their extremes.",
    )
    shown = outline(found.half_width)
    x, half, stepwise = drawing.along(shown), found.half_width[shown], found.stepwise[shown]
    series = (
        Series("Error bounds", "band", x, 0 * x, lower=-half, upper=half),
        Series("Monte Carlo extremes", "line", x, trials.greatest[shown], "check"),
        Series("", "line", x, trials.least[shown], "check"),
        Series("Step-by-step intervals", "line", x, stepwise, "limit"),
        Series("", "line", x, -stepwise, "limit"),
    )
    y_axis = Axis("Change of the corrected value", drawing.unit)
    return table, Plot("Monte Carlo comparison", drawing.axis, y_axis, series)
