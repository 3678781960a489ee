"""The fitted lens, and its stored form in `Result.model`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, BudgetLine, Result
from labcal.solvers._common import checks
from labcal.solvers._lens.fit import CENTRE, SERIES
from labcal.solvers._lens.series import RadialSeries

KIND = "lens-distortion"
VERSION = 1
HIGHEST_ORDER = 11
# A radius this part beyond the outermost dot still counts as inside.
MARGIN = 0.005


@dataclass(frozen=True)
class Frame:
    """The picture's size in pixels. The fit's lengths are half diagonals from its middle."""

    width: int
    height: int

    @property
    def middle(self) -> Array:
        return np.array([(self.width - 1) / 2, (self.height - 1) / 2])

    @property
    def half_diagonal(self) -> float:
        return float(np.hypot(self.width, self.height)) / 2

    def reduced(self, pixels: Array) -> Array:
        return (pixels - self.middle) / self.half_diagonal

    def pixels(self, reduced: Array) -> Array:
        return reduced * self.half_diagonal + self.middle


@dataclass(frozen=True)
class Source:
    """One line of the budget."""

    name: str
    evaluation: Literal["A", "B"]
    dof: float | None
    note: str


@dataclass(frozen=True)
class Member:
    """The fit of one order. For each source, `root @ root.T` is the unknowns' covariance."""

    degrees: tuple[int, ...]
    unknowns: Array
    roots: tuple[Array, ...]

    @property
    def series(self) -> RadialSeries:
        return RadialSeries(self.degrees, self.unknowns[SERIES])


Quantity = Callable[[Member], tuple[Array, Array]]
"""Values, and their derivatives with respect to the member's unknowns along a last axis."""


@dataclass(frozen=True)
class LensModel:
    """The first of `members` gives the values. A second has one power more, for the budget.

    `reach` is the radius of the outermost paired dot, and `noise` that of one coordinate.
    """

    frame: Frame
    members: tuple[Member, ...]
    sources: tuple[Source, ...]
    reach: float
    noise: float

    @property
    def centre(self) -> Array:
        return self.members[0].unknowns[CENTRE]

    def outside(self, radius: Array) -> Any:
        return radius > self.reach * (1 + MARGIN)

    def evaluate(self, quantity: Quantity, scale: float = 1) -> tuple[Array, list[BudgetLine]]:
        """The values, times `scale`, and their budget."""
        values, slopes = zip(*map(quantity, self.members), strict=True)
        variances = [
            [np.sum((slope @ root) ** 2, axis=-1) for root in member.roots]
            for slope, member in zip(slopes, self.members, strict=True)
        ]
        budget = [
            BudgetLine(
                each.name, np.sqrt(variance) * abs(scale), each.evaluation, each.dof, each.note
            )
            for each, variance in zip(self.sources, variances[0], strict=True)
        ]
        if len(self.members) > 1:
            # A real lens always has a next power, seen or not. Half of the variance that fitting
            # it adds keeps 95 % intervals near 90 % even at its most awkward size.
            added = np.maximum(np.sum(variances[1], axis=0) - np.sum(variances[0], axis=0), 0)
            u = np.sqrt((values[1] - values[0]) ** 2 + added / 2) * abs(scale)
            note = "What one more power of the radius, too small to be seen, could change"
            budget.append(BudgetLine("Next power", u, "A", self.sources[0].dof, note))
        return values[0] * scale, budget

    def bias(self, read: Array, scale: float = 1) -> tuple[Array, list[BudgetLine]]:
        """The radius read less the true radius."""
        bias, budget = self.evaluate(lambda member: self._bias(member, read), scale)
        if self.outside(read).any():
            edge = np.where(self.outside(read), self.reach, read)
            change = bias - self.evaluate(lambda member: self._bias(member, edge), scale)[0]
            note = "All change beyond the outermost dot"
            budget.append(BudgetLine("Extrapolation", np.abs(change), note=note))
        return bias, budget

    def corrected(self, points: Array) -> tuple[Array, Array]:
        """Places as a perfect lens would give them, and the uncertainty of each coordinate."""
        value, budget = self.evaluate(lambda member: self._corrected(member, points))
        offsets = points - self.centre
        radius = np.hypot(*offsets.T)
        shrink = np.linalg.inv(self.members[0].series.stretch(value - self.centre))
        variance = sum(line.u**2 for line in budget) + self.noise**2 * np.sum(shrink**2, axis=2)
        beyond = self.outside(radius)
        if beyond.any():
            change = self.bias(radius[beyond])[1][-1].u
            variance[beyond] += (offsets[beyond] * (change / radius[beyond])[:, None]) ** 2
        return value, np.sqrt(variance)

    def _true_radius(self, member: Member, read: Array) -> Array:
        """Beyond the dots a series may fold back; its slope at the last dot is then used."""
        series = member.series
        radius = series.true_radius(read)
        if np.isnan(radius).any():
            edge = series.true_radius(np.array([self.reach]))
            carried = edge + (read - self.reach) / series.gain_and_slope(edge)[1]
            radius = np.where(np.isnan(radius), carried, radius)
        if not np.isfinite(radius).all() or (series.gain_and_slope(radius)[1] <= 0).any():
            half = self.frame.half_diagonal
            raise InputError(
                f"The curve cannot be carried out to {read.max() * half:.0f} pixels from the "
                f"centre: the dots reach {self.reach * half:.0f}."
            )
        return radius

    def _bias(self, member: Member, read: Array) -> tuple[Array, Array]:
        radius = self._true_radius(member, read)
        slopes = np.zeros((len(read), len(member.unknowns)))
        _, slope = member.series.gain_and_slope(radius)
        slopes[:, SERIES] = member.series.terms(radius) * (radius / slope)[:, None]
        return read - radius, slopes

    def _corrected(self, member: Member, points: Array) -> tuple[Array, Array]:
        offsets = points - member.unknowns[CENTRE]
        read = np.hypot(*offsets.T)
        along = offsets / np.maximum(read, 1e-300)[:, None]
        bias, by_bias = self._bias(member, read)
        slopes = -along[:, :, None] * by_bias[:, None, :]
        ideal = along * (read - bias)[:, None]
        slopes[:, :, CENTRE] = np.eye(2) - np.linalg.inv(member.series.stretch(ideal))
        return member.unknowns[CENTRE] + ideal, slopes


def stored(model: LensModel) -> dict[str, Any]:
    members = [
        {
            "degrees": list(member.degrees),
            "unknowns": member.unknowns.tolist(),
            "roots": [root.tolist() for root in member.roots],
        }
        for member in model.members
    ]
    return {
        "kind": KIND,
        "version": VERSION,
        "size": [model.frame.width, model.frame.height],
        "reach": model.reach,
        "noise": model.noise,
        "sources": [vars(source) for source in model.sources],
        "members": members,
    }


def load(result: Result) -> LensModel:
    entry = result.model
    if entry.get("kind") != KIND:
        raise InputError(f"This {result.method} result holds no lens distortion to apply.")
    if entry.get("version") != VERSION:
        raise InputError("This result's model is of a version that this labcal cannot read.")
    try:
        frame = Frame(*(checks.whole_number("size", side, 1, 10**6) for side in entry["size"]))
        sources = tuple(Source(**source) for source in entry["sources"])
        members = tuple(_member(member, len(sources)) for member in entry["members"])
        reach, noise = (checks.number(name, entry[name]) for name in ("reach", "noise"))
        if not (members and sources and reach > 0):
            raise ValueError("its parts do not fit together")
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"This result's model is damaged ({error}). Solve it again.") from None
    return LensModel(frame, members, sources, reach, noise)


def _member(entry: dict[str, Any], sources: int) -> Member:
    highest = HIGHEST_ORDER + 2
    degrees = tuple(checks.whole_number("degrees", n, 2, highest) for n in entry["degrees"])
    unknowns = checks.vector("unknowns", entry["unknowns"])
    roots = tuple(checks.finite("roots", root) for root in entry["roots"])
    shapes = {unknowns.shape, *(root.shape[:-1] for root in roots)}
    if not degrees or shapes != {(SERIES.start + len(degrees),)} or len(roots) != sources:
        raise ValueError("its parts do not fit together")
    return Member(degrees, unknowns, roots)
