"""The fitted periodic error, evaluated at any reading, and its stored form."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, BudgetLine, Corrected, Curve, Result, ResultWarning
from labcal.results.budgets import inherited_warnings, with_added
from labcal.solvers._common import checks
from labcal.solvers._direct.periodic.fit import HIGHEST_HARMONIC, series, terms

KIND, VERSION = "harmonics", 1
Line = tuple[str, float, Literal["A", "B"], float | None, str]
_GRID = 64 * HIGHEST_HARMONIC


@dataclass(frozen=True)
class PeriodicModel:
    """reading × `scale` = true angle + error(true angle), modulo `turn`.

    `period` is one turn in the reading's unit. `lines` are the budget's lines that are alike at
    every angle, as the arguments of BudgetLine. `noise` is that of one reading, as an angle.
    `gaps` are the arcs with no points, each as its start and length in turns.
    """

    turn: float
    period: float
    scale: float
    harmonics: tuple[int, ...]
    coefficients: Array
    covariance: Array
    dof: float
    lines: list[Line]
    noise: float
    gaps: list[tuple[float, float]]
    unit: str
    reading_unit: str

    def error(self, angle: Array) -> Array:
        return series(angle / self.turn, self.harmonics, self.coefficients)

    def true_angle(self, reading: Array) -> Array:
        """The inverse, by a table and then by Newton's method."""
        grid = np.linspace(0, self.turn, _GRID + 1)
        error = self.error(grid)
        if np.any(np.diff(grid + error) <= 0):
            raise InputError(
                "The reading is not monotonic: it turns back within a turn, so one reading stands "
                "for two angles. Check the columns and the period, or leave out faulty rows."
            )
        shown = reading * self.scale
        angle = shown - np.interp(shown, grid + error, error, period=self.turn)
        return np.asarray(angle - (angle + self.error(angle) - shown) / self.slope(angle))

    def slope(self, angle: Array) -> Array:
        """Of the reading, as an angle, against the true angle."""
        cosine, sine = self.coefficients[1::2], self.coefficients[2::2]
        rate = 2 * np.pi * np.array(self.harmonics) / self.turn
        derivative = np.append(0, np.column_stack([sine * rate, -cosine * rate]))
        return 1 + series(angle / self.turn, self.harmonics, derivative)

    def curve(self, at: Array, stride: int = 1) -> Curve:
        angle = self.true_angle(at)
        slope = self.slope(angle)
        batches = np.array_split(angle / self.turn, 1 + len(at) // 10_000)
        rows = (terms(batch, self.harmonics) for batch in batches)
        variance = np.concatenate([np.sum(row @ self.covariance * row, axis=1) for row in rows])
        budget = [BudgetLine("Noise", np.sqrt(variance) / slope, "A", self.dof, "Of the fit")]
        budget += [BudgetLine(line[0], line[1] / slope, *line[2:]) for line in self.lines]
        u = np.sqrt(np.sum([line.u**2 for line in budget], axis=0))
        bias = at * self.scale - angle
        return Curve(at, bias, u, self.reading_unit, self.unit, budget=tuple(budget), stride=stride)

    def in_gaps(self, angle: Array) -> tuple[ResultWarning, ...]:
        outside = np.zeros(len(angle), dtype=bool)
        for start, length in self.gaps:
            outside |= np.abs((angle / self.turn - start) % 1 - length / 2) < 0.49 * length
        if not outside.any():
            return ()
        arcs = ", ".join(
            f"{a * self.turn:.4g} to {(a + b) % 1 * self.turn:.4g}" for a, b in self.gaps
        )
        message = f"No points were measured from {arcs} {self.unit}".strip()
        details = {"points": (np.flatnonzero(outside)[:1000] + 1).tolist()}
        return (ResultWarning("extrapolation", f"{message}. The curve is a guess there.", details),)

    def stored(self) -> dict[str, Any]:
        arrays = {name: np.asarray(vars(self)[name]).tolist() for name in _ARRAYS}
        lists = {name: [list(each) for each in vars(self)[name]] for name in ("lines", "gaps")}
        return {"kind": KIND, "version": VERSION, **vars(self), **arrays, **lists}


_ARRAYS = ("harmonics", "coefficients", "covariance")


def load(result: Result) -> PeriodicModel:
    fields = dict(result.model)
    if (fields.pop("kind", None), fields.pop("version", None)) != (KIND, VERSION):
        raise InputError("This result holds no periodic error that this labcal can read.")
    try:
        fields |= {name: checks.finite(name, fields[name]) for name in _ARRAYS}
        fields["harmonics"] = tuple(map(int, fields["harmonics"]))
        model = PeriodicModel(**fields)
        shown = result.curves["device"]
        with checks.determined():
            same = np.all(np.abs(model.curve(shown.at).bias - shown.bias) <= shown.u)
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        same = np.False_
    if not same:
        raise InputError("This result's model is damaged, or was edited. Solve it again.")
    return model


def correct_periodic(
    result: Result, reading: ArrayLike, *, u_reading: ArrayLike | None = None
) -> Corrected:
    """The true angles for later readings, from 0 up to one turn, in the reference's unit.

    Args:
        result: A result of `direct_periodic`.
        reading: Readings in the device's own unit, which may be counts.
        u_reading: Their standard uncertainties, in that unit. By default, the calibration's noise.
    """
    model, readings = load(result), checks.vector("reading", reading)
    curve = model.curve(readings)
    angle = readings * model.scale - curve.bias
    noise = model.noise / abs(model.scale) if u_reading is None else u_reading
    noise = checks.uncertainties("u_reading", noise, len(readings)) * model.scale
    warnings = (*model.in_gaps(angle), *inherited_warnings(result))
    u = np.hypot(curve.u, noise / model.slope(angle))
    return with_added(result, Corrected(angle % model.turn, u, model.unit, warnings))
