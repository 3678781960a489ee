"""A fitted curve that can be evaluated at any reading, and its stored form in `Result.model`."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from labcal.errors import InputError
from labcal.results import Array, BudgetLine, Curve, Result, ResultWarning
from labcal.solvers._common import checks
from labcal.solvers._common.basis import Basis
from labcal.solvers._scaling.budget import Contribution, compact
from labcal.solvers._scaling.fit import HIGHEST_ORDER
from labcal.units import format_quantity

KIND = "bias-series"
VERSION = 1
# In a transducer's model, the key of the unit that its readings are turned into.
REFERENCE_UNIT = "reference_unit"
# A reading this part of the span beyond an end still counts as inside: the ends are noisy too.
MARGIN = 0.002
FARTHEST = 500
GRID_POINTS = 101
GRID_STRIDE = 5


@dataclass(frozen=True)
class BiasModel:
    """The bias as a series in the reading.

    With `branch`, the series is instead the reading against the true value, and is inverted
    between those two true values. `noise` is that of one reading: one number, or several evenly
    spaced over the range. `free_side` is the side of zero that has no standard.
    """

    basis: Basis
    order: int
    coefficients: Array
    contributions: tuple[Contribution, ...]
    noise: float | list[float] = 0.0
    resolution: float = 0.0
    free_side: int | None = None
    branch: list[float] | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest calibrated reading."""
        if self.branch is None:
            return self.basis.low, self.basis.high
        ends = self.basis.values(np.array(self.branch), self.order) @ self.coefficients
        return float(ends.min()), float(ends.max())

    def trimmed(self, lowest: int = 1) -> "BiasModel":
        """Without the highest terms, where they hold no part of the curve or its uncertainty."""
        degree = np.array(self.basis.degrees(self.order))
        u = np.linalg.norm(np.hstack([c.root for c in self.contributions]), axis=1)
        used = np.abs(self.coefficients) + u > 1e-4 * np.linalg.norm(u)
        order = int(degree[used].max(initial=lowest))
        kept = degree <= order
        lines = tuple(replace(c, root=compact(c.root[kept])) for c in self.contributions)
        return replace(self, order=order, coefficients=self.coefficients[kept], contributions=lines)

    def grid(self, unit: str, label: str = "Device") -> Curve:
        return self.curve(np.linspace(*self.limits, GRID_POINTS), unit, label, GRID_STRIDE)

    def check_near(self, at: Array) -> None:
        low, high = self.limits
        if np.abs(at - low).max() > FARTHEST * (high - low):
            raise InputError(
                f"A reading of {at[np.argmax(np.abs(at - low))]:g} is far outside the calibrated "
                f"range, {low:.6g} to {high:.6g}. Check its unit."
            )

    def curve(self, at: Array, unit: str = "", label: str = "Device", stride: int = 1) -> Curve:
        self.check_near(at)
        bias, terms = self._evaluate(at)
        budget = [
            BudgetLine(
                c.source, np.linalg.norm(terms @ c.root, axis=1), c.evaluation, c.dof, c.note
            )
            for c in self.contributions
        ]
        if self.resolution:
            u = np.abs(self.sensitivity(at)) * self.resolution / np.sqrt(12)
            budget.append(BudgetLine("Resolution", u, note="Half a step, rectangular"))
        if self.outside(at).any():
            edge = np.where(self.outside(at), np.clip(at, *self.limits), at)
            u = np.abs(bias - self._evaluate(edge)[0])
            budget.append(BudgetLine("Extrapolation", u, note="All change beyond the range"))
        u = np.sqrt(sum(line.u**2 for line in budget))
        return Curve(at, bias, u, unit, unit, label, budget=tuple(budget), stride=stride)

    def indicated(self, at: Array) -> tuple[Array, Array]:
        """The true values that a transducer's readings stand for, and their uncertainties."""
        if self.branch is None:
            raise InputError("This result's model is damaged (no response). Solve it again.")
        self.check_near(at)
        true = self._inverted(at, self.branch)[0]
        beyond = (true - np.clip(true, self.branch[0], self.branch[1])) * self.outside(at)
        return true, np.hypot(np.linalg.norm(self.root(at), axis=1), beyond)

    def root(self, at: Array) -> Array:
        """`root @ root.T` is the covariance of the fitted bias at these readings."""
        return self._evaluate(at)[1] @ np.hstack([c.root for c in self.contributions])

    def sensitivity(self, at: Array) -> Array:
        """The change in the corrected value per unit change in the reading."""
        if self.branch is None:
            return 1 - self.basis.slopes(at, self.order) @ self.coefficients
        return 1 / self._inverted(at, self.branch)[1]

    def noise_at(self, at: Array) -> Array:
        levels = np.atleast_1d(self.noise)
        return np.asarray(np.interp(at, np.linspace(*self.limits, len(levels)), levels))

    def outside(self, at: Array) -> Any:
        low, high = self.limits
        margin = MARGIN * (high - low)
        return (at < low - margin) | (at > high + margin)

    def _evaluate(self, at: Array) -> tuple[Array, Array]:
        """The bias, and its derivatives with respect to the coefficients."""
        if self.branch is None:
            terms = self.basis.values(at, self.order)
            return terms @ self.coefficients, terms
        true, slope = self._inverted(at, self.branch)
        return at - true, self.basis.values(true, self.order) / slope[:, None]

    def _inverted(self, at: Array, branch: list[float]) -> tuple[Array, Array]:
        """True values and the response's slope there. Past an end it goes on along its tangent."""
        response = Chebyshev(self.coefficients, [self.basis.low, self.basis.high])
        slope, grid = response.deriv(), np.linspace(branch[0], branch[1], 2001)
        rising = np.argsort(response(grid))
        true = np.interp(at, response(grid)[rising], grid[rising])
        for _ in range(4):
            true = np.clip(true + (at - response(true)) / slope(true), branch[0], branch[1])
        return true + (at - response(true)) / slope(true), slope(true)

    def extrapolation(self, at: Array, unit: str) -> tuple[ResultWarning, ...]:
        """A warning that lists, counting from 1, the readings outside the calibrated range."""
        points = np.flatnonzero(self.outside(at))
        if not points.size:
            return ()
        low, high = self.limits
        message = (
            f"Outside the calibrated range, {format_quantity(low, unit, 6)} to "
            f"{format_quantity(high, unit, 6)}: {points.size} of {len(at)} readings, first at "
            f"{format_quantity(at[points[0]], unit, 6)}. Nothing was measured there, so neither "
            "value nor uncertainty can be relied on."
        )
        details = {"points": (points + 1).tolist(), "range": [low, high]}
        return (ResultWarning("extrapolation", message, details),)


def stored(models: dict[str, BiasModel]) -> dict[str, Any]:
    """The models of a result's curves as plain JSON values."""
    curves = {
        name: vars(model)
        | {
            "basis": asdict(model.basis),
            "coefficients": model.coefficients.tolist(),
            "contributions": [vars(c) | {"root": c.root.tolist()} for c in model.contributions],
        }
        for name, model in models.items()
    }
    return {"kind": KIND, "version": VERSION, "curves": curves}


def load(result: Result, curve: str) -> BiasModel:
    if not result.model:
        raise InputError(
            'This result holds no bias curve to apply: its key "model" is missing. Use the whole '
            "output of `labcal solve --json`."
        )
    if result.model.get("kind") != KIND:
        raise InputError(f"This {result.method} result holds no bias curve to apply to readings.")
    if result.model.get("version") != VERSION:
        raise InputError("This result's model is of a version that this labcal cannot read.")
    # A transducer has a response but no bias, so its model stands without a curve.
    names = ["device"] if REFERENCE_UNIT in result.model else list(result.curves)
    if not names:
        raise InputError("This result has no curve to apply: its data did not determine one.")
    if curve not in names:
        raise InputError(f"This result has no curve '{curve}'. Choose {' or '.join(names)}.")
    try:
        return _read(result.model["curves"][curve])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"This result's model is damaged ({error}). Solve it again.") from None


def _read(entry: dict[str, Any]) -> BiasModel:
    basis = Basis(**entry["basis"])
    checks.finite("basis", [basis.low, basis.high, basis.kink or 0])
    order = checks.whole_number("order", entry["order"], 1, HIGHEST_ORDER + 2)
    coefficients = checks.vector("coefficients", entry["coefficients"])
    contributions = tuple(
        Contribution(
            str(line["source"]),
            checks.finite("root", line["root"]),
            line["evaluation"],
            checks.degrees_of_freedom("dof", line["dof"]),
            str(line["note"]),
        )
        for line in entry["contributions"]
    )
    shapes = {coefficients.shape, *(c.root.shape[:-1] for c in contributions)}
    if shapes != {(len(basis.degrees(order)),)} or not contributions or basis.half_span <= 0:
        raise ValueError("its parts do not fit together")
    noise = checks.vector("noise", entry["noise"]).tolist()
    resolution = checks.number("resolution", entry["resolution"])
    branch = entry.get("branch")
    if branch is not None:
        branch = checks.each("branch", branch, 2).tolist()
        if not basis.low <= branch[0] < branch[1] <= basis.high:
            raise ValueError("its range is not the one fitted")
    side = entry["free_side"] and checks.whole_number("free_side", entry["free_side"], -1, 1)
    return BiasModel(basis, order, coefficients, contributions, noise, resolution, side, branch)
