"""The Monte Carlo study of a scaling method: what noise and a wrong ratio do to its curve."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, Axis, Column, Plot, Result, Series, Table
from labcal.solvers._common import checks
from labcal.solvers._common.stored import load as load

FEWEST_TRIALS, MOST_TRIALS = 10, 100_000
LARGEST_SD = 0.1
# The other noise levels, as multiples of the one asked for. Each gets a fifth of the trials.
LEVELS = (0.25, 0.5, 1.5, 2.0)


def noise_study(
    solve: Callable[..., Result],
    readings: Sequence[ArrayLike],
    *,
    alpha: float | None = None,
    true: ArrayLike | None = None,
    sd: float = 0.005,
    trials: int = 500,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Result:
    """Solve again and again, with readings times (1 + p), then with the ratio times (1 + p).

    Args:
        solve: Called as `solve(*readings, alpha=alpha)`, such as
            `functools.partial(scaling, standards=standards)`.
        readings: (reading, scaled), or (a, b, b_scaled).
        alpha: The ratio, where it is known. The trials of the ratio always take it as known.
        true: The true value of each level. By default the undisturbed curve stands for the truth.
        sd: The standard deviation of p, which is normal.
        trials: How many of each kind.
        seed: The same seed gives the same study.
        progress: Is told the fraction done.

    Returns:
        The undisturbed result, with a table and plots of the relative error: the norm of the
        curve's error at the levels, over that of the bias.
    """
    trials = checks.whole_number("trials", trials, FEWEST_TRIALS, MOST_TRIALS)
    if not 0 < checks.number("sd", sd) <= LARGEST_SD:
        raise InputError(f"The study's relative noise must be above 0 and at most {LARGEST_SD}.")
    columns = checks.columns(**{f"readings {n}": each for n, each in enumerate(readings, 1)})
    result = solve(*columns, alpha=alpha)

    def bias(found: Result) -> Array:
        named = zip(found.curves, columns, strict=False)
        return np.array([load(found, name).curve(at).bias for name, at in named])

    truth = bias(result)
    if true is not None:
        truth = np.array(columns[:-1]) - checks.each("true", true, len(columns[0]))
    if not truth.any():
        raise InputError("The bias is zero, so there is no relative error to study.")
    random, done, fewer = np.random.default_rng(seed), count(), max(trials // 5, FEWEST_TRIALS)

    def errors(number: int, of_readings: float, of_ratio: float = 0.0) -> Array:
        found = np.full(number, np.nan)
        for trial in range(number):
            progress(next(done) / (2 * trials + len(LEVELS) * fewer))
            disturbed = [each * random.normal(1, of_readings, len(each)) for each in columns]
            ratio = result.parameters["alpha"].value * random.normal(1, of_ratio)
            try:
                again = solve(*disturbed, alpha=ratio if of_ratio else alpha)
            except InputError:
                continue
            found[trial] = np.linalg.norm(bias(again) - truth) / np.linalg.norm(truth)
        return found

    rows = [("Readings", sd, errors(trials, sd)), ("Ratio", sd, errors(trials, 0, sd))]
    rows += [("Readings", level * sd, errors(fewer, level * sd)) for level in LEVELS]
    progress(1.0)
    plots = [_distribution(*row) for row in rows[:2] if np.isfinite(row[2]).any()]
    rows.sort(key=lambda row: (row[0] == "Ratio", row[1]))
    return replace(
        result,
        tables=(*result.tables, _table(rows, true is not None)),
        plots=(*result.plots, *plots, _against_level(rows[:-1])),
    )


def _solved(errors: Array) -> Array:
    return errors[np.isfinite(errors)]


def _table(rows: list[tuple[str, float, Array]], against_truth: bool) -> Table:
    def column(name: str, statistic: Callable[[Array], float]) -> Column:
        solved = (_solved(errors) for _, _, errors in rows)
        return Column(name, tuple(float(f"{statistic(e):.3g}") if e.size else None for e in solved))

    columns = (
        Column("Disturbed", tuple(row[0] for row in rows)),
        Column("Relative sd", tuple(row[1] for row in rows)),
        Column("Trials", tuple(len(row[2]) for row in rows)),
        Column("Refused", tuple(int(np.isnan(row[2]).sum()) for row in rows)),
        column("Mean relative error", lambda errors: float(errors.mean())),
        column("95 % below", lambda errors: float(np.quantile(errors, 0.95))),
    )
    note = (
        "The relative error is the norm of the curve's departure from "
        f"{'the true bias' if against_truth else 'the undisturbed curve'}, over the norm of that. "
        "Trials that the solver refused are counted, and are not in the figures."
    )
    return Table("Monte Carlo study", columns, note, on_certificate=False)


def _distribution(disturbed: str, sd: float, errors: Array) -> Plot:
    counts, edges = np.histogram(_solved(errors), bins=min(int(np.sqrt(len(errors))), 40))
    series = Series("", "bars", (edges[1:] + edges[:-1]) / 2, counts.astype(float))
    title = f"{disturbed} disturbed by {100 * sd:g} %"
    return Plot(title, Axis("Relative error"), Axis("Trials"), (series,), on_certificate=False)


def _against_level(rows: list[tuple[str, float, Array]]) -> Plot:
    means = [(100 * sd, _solved(errors).mean()) for _, sd, errors in rows if _solved(errors).size]
    x, y = np.array(means).reshape(-1, 2).T
    return Plot(
        "Error against the noise level",
        Axis("Noise on the readings", "%"),
        Axis("Mean relative error"),
        (Series("", "line", x, y), Series("", "points", x, y)),
        on_certificate=False,
    )
