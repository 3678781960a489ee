"""A comparison's measured points, each with its own uncertainty."""

from typing import Literal

import numpy as np

from labcal.results import Array, Contribution, MeasuredPoint
from labcal.solvers._common.analysis import Analysis
from labcal.solvers._common.budget import Source
from labcal.solvers._common.levels import Groups, same_level
from labcal.solvers._direct.comparison import Comparison
from labcal.uncertainty.coverage import effective_dof

# With more points than this, no table can list them, and the curve stands for them.
MOST_POINTS = 5000
_DIRECTIONS: dict[float, Literal["up", "down"]] = {1.0: "up", -1.0: "down"}


def measured_points(analysis: Analysis, rows: Comparison) -> tuple[MeasuredPoint, ...]:
    """One point for each level, and for each direction where directions were given or matter."""
    direction = rows.direction
    if analysis.solution and "hysteresis" in analysis.parameters:
        direction = analysis.solution.rows.direction
    groups = Groups.of(same_level(rows.level).label, direction)
    if len(groups.counts) > MOST_POINTS:
        return ()
    points, lines = rows.merged(groups), _budget(analysis, rows, groups)
    return tuple(
        MeasuredPoint.from_budget(
            float(points.level[index]),
            float(points.reading[index]),
            (
                Contribution(
                    source.name, float(u[index]), source.evaluation, source.dof, source.note
                )
                for source, u in lines
                if u[index]
            ),
            direction=_DIRECTIONS.get(float(direction[row])),
        )
        for index, row in enumerate(groups.first)
    )


def _budget(analysis: Analysis, rows: Comparison, groups: Groups) -> list[tuple[Source, Array]]:
    """The curve's own lines are left out: a point's error is measured, not read off it."""
    solution, wording, points = analysis.solution, analysis.wording, rows.merged(groups)
    # An outlier is a point's error, and must not pass for the noise of all the points.
    fit = solution.cleaned if solution else analysis.fit
    fitted = solution.groups if solution else Groups(np.arange(len(rows.level)))
    noise, level = fit.noise, fitted.label[groups.first]
    growth = np.sqrt(noise.growth(points.level / np.sqrt(np.mean(fit.equations.level**2))))
    rounding = float(noise.rounding[0, 0])
    if rows.noise.origin != "rounding":
        known = points.noise.known[0]
        source = wording.stated
    else:
        known = noise.known[0, level] * np.sqrt(fitted.counts[level] / groups.counts) * growth
        source = Source("Repeats", "Scatter of the readings at one level", "A", noise.dof)
    lines = []
    if noise.origin != "rounding":
        lines.append((source, known * (known > rounding * growth)))
    if noise.origin != "stated":
        scatter = Source("Noise", "Scatter of the levels about the curve", "A", fit.dof)
        lines.append((scatter, np.sqrt(noise.excess[0]) * growth))
    lines.append((wording.other, points.u_reference))
    for name in dict.fromkeys(effect.source for effect in points.effects):
        effects = [effect for effect in points.effects if effect.source == name]
        shifts = np.array([effect.shifts[0] - effect.standards for effect in effects])
        dof = effective_dof(np.sum(shifts**2, axis=1).tolist(), [effect.dof for effect in effects])
        lines.append((Source(name, effects[0].note, "B", dof), np.linalg.norm(shifts, axis=0)))
    lines.append((Source("Resolution", "Half a step, rectangular", "B"), rounding + 0 * growth))
    return lines
