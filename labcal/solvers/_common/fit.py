"""Fits the bias model with a given set of terms, iterating for the ratio and the noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common import priors
from labcal.solvers._common.averaging import Average
from labcal.solvers._common.design import Design, Terms
from labcal.solvers._common.equations import Equations, Linearised, Noise, Trial

MOST_ITERATIONS = 300
# From here on each step is halved, so that two solutions cannot take turns for ever.
_DAMPED_FROM = 12


@dataclass(frozen=True)
class Fit:
    """One solution of the equations that were linearised with the noise `assumed`."""

    design: Design
    average: Average
    assumed: Noise
    assumed_ratio: float

    @property
    def equations(self) -> Equations:
        return self.design.equations

    @property
    def terms(self) -> Terms:
        return self.design.terms

    @property
    def linear(self) -> Linearised:
        return self.design.linear

    @property
    def is_scaling(self) -> bool:
        return self.linear.ratio_column is not None

    @property
    def shapes(self) -> tuple[priors.Shape, ...]:
        """The shapes that the bias model tries on these data."""
        return priors.shapes(len(self.equations.level), self.is_scaling)

    @cached_property
    def unknowns(self) -> Array:
        return self.average.unknowns + self.design.mean

    @cached_property
    def trial(self) -> Trial:
        return self.design.trial(self.unknowns, self.assumed_ratio)

    @cached_property
    def residuals(self) -> Array:
        """Each row's residual, over its assumed standard deviation."""
        return self.linear.target - self.design.matrix @ self.unknowns

    @property
    def blocks(self) -> Array:
        """The measured rows' residuals, by block and level."""
        return self.residuals[self.linear.measured].reshape(len(self.linear.contrasts), -1)

    @cached_property
    def redundancy(self) -> Array:
        """The part of each row's variance that is left in its residual."""
        leverage = np.einsum("np,pn->n", self.design.matrix, self.average.operator)
        return np.asarray(np.maximum(1 - leverage, 0))

    @property
    def dof(self) -> float:
        """The degrees of freedom of the measured rows' scatter."""
        return max(round(float(self.redundancy[self.linear.measured].sum()), 6), 1.0)

    @cached_property
    def _squares(self) -> Array:
        """Each model's sum of squares, as if the standards' uncertainties were exactly right."""
        average, rows = self.average, self.linear.standards
        own = np.maximum(average.squares - np.sum(self.residuals[rows] ** 2), 0)
        dof = max(average.scatter.dof, 1)
        return np.asarray(own * dof / max(dof - self.redundancy[rows].sum(), 1))

    @cached_property
    def observed_variance(self) -> float:
        """The measured rows' variance as their residuals show it, over the assumed one."""
        return float(self.average.weights @ self._squares) / max(self.average.scatter.dof, 1)

    @property
    def exact(self) -> bool:
        """Whether the residuals are smaller than rounding alone would make them."""
        return self.assumed.origin == "rounding" and (
            self.observed_variance < self.average.scatter.known / 4
        )

    @property
    def within_rounding(self) -> bool:
        """Whether rounding explains the residuals. It makes steps and patterns of its own."""
        return self.assumed.origin == "rounding" and (
            self.observed_variance < 1.5 * self.average.scatter.known
        )

    @cached_property
    def noise(self) -> Noise:
        """The noise, with the excess variance that this fit's residuals show."""
        linear, assumed, scatter = self.linear, self.assumed, self.average.scatter
        if self.terms.plain and assumed.origin == "stated" and linear.ratio_column is None:
            # ISO 6143 takes stated uncertainties as they stand.
            return assumed
        chance = 1.0
        if assumed.origin != "rounding":
            chance = float(self.average.weights @ scatter.chance_of_excess(self._squares))
        count = len(self.blocks)
        known = (linear.known_share + linear.other_share).reshape(count, -1).mean(axis=1)
        shares = linear.excess_share.reshape(count, -1, count).mean(axis=1)
        if count == 1 or self.terms.plain or not self.blocks.any():
            excess = chance * max(self.observed_variance - known.mean(), 0) * count / shares.sum()
            return replace(assumed, excess=(float(excess),) * count)
        # Two devices need not be equally noisy. The first block of rows shows both, and the second
        # mostly device B. A difference of two variances is rough, so neither may vanish.
        squares = np.sum(self.blocks**2, axis=1)
        left = self.redundancy[linear.measured].reshape(count, -1).sum(axis=1) + 1e-9
        observed = self.observed_variance * squares / left * left.sum() / squares.sum()
        missing = chance * np.maximum(observed - known, 0)
        each = np.maximum(np.linalg.solve(shares, missing), missing.min() / 10 / shares.max(axis=0))
        return replace(assumed, excess=tuple(each.tolist()))

    @property
    def excess_share(self) -> Array:
        """The excess variance of each measured row, over the row's assumed variance."""
        return np.asarray(self.linear.excess_share @ self.noise.excess)


def first_fit(equations: Equations, terms: Terms) -> Fit:
    """Fit from a straight response. One shape brings the fit near its solution at little cost."""
    excess = 0.0
    if equations.noise.origin != "stated":
        # Second differences of the misfit hold six times the variance, and little of the shape.
        misfit = equations.rough_misfit()[-1, np.argsort(equations.level)]
        excess = float(np.mean(np.diff(misfit, min(2, len(misfit) - 1)) ** 2)) / 6
    share = 0 if terms.plain else equations.roughness_share
    noise = replace(equations.noise, excess=(excess,) * len(terms.bases), roughness_share=share)
    first = terms
    if not terms.plain:
        bases = tuple(replace(basis, knots=0) for basis in terms.bases)
        first = replace(terms, bases=bases, order=len(priors.first_shape().root) - 1)
    fit = _iterate(equations, first, equations.start(), noise, [priors.first_shape()])
    if terms.plain:
        return fit
    if len(terms.bases) > 1:
        curved = [fit.unknowns[fit.design.part(i, "series")][2:] for i in range(len(terms.bases))]
        sizes = np.maximum(np.linalg.norm(curved, axis=1) / fit.linear.noise, 1)
        terms = replace(terms, sizes=tuple((sizes / sizes.min()).tolist()))
    return refit(fit, terms)


def refit(fit: Fit, terms: Terms, noise: Noise | None = None) -> Fit:
    """Fit the same data with other terms or another noise, starting from this fit."""
    trial = fit.trial
    if fit.terms.suspect_ratio and not terms.suspect_ratio:
        trial = replace(trial, ratio=fit.equations.start().ratio)
    return _iterate(fit.equations, terms, trial, noise or fit.noise, fit.shapes)


def _iterate(
    equations: Equations, terms: Terms, trial: Trial, noise: Noise, shapes: Sequence[priors.Shape]
) -> Fit:
    """Gauss-Newton, with every site moved to its best place (a Gauss-Helmert model)."""
    starting = len(shapes) == 1 and not terms.plain
    linear = equations.linearise(trial, noise)
    for iteration in range(MOST_ITERATIONS if terms.plain else 4 * _DAMPED_FROM):
        design = Design(equations, terms, linear)
        target = linear.target - design.matrix @ design.mean
        known = float(np.mean(linear.known_share + linear.other_share))
        sds = design.sds()[: 1 if starting else None]
        average = Average(
            design.matrix, target, sds, design.shapes(shapes), known, noise.origin == "stated"
        )
        fit = Fit(design, average, noise, trial.ratio)
        previous, trial = trial, fit.trial
        if iteration >= _DAMPED_FROM:
            trial = _halfway(previous, trial)
            excess = np.add(noise.excess, fit.noise.excess) / 2
            noise = replace(noise, excess=tuple(excess.tolist()))
        else:
            noise = fit.noise
        linear = equations.linearise(trial, noise)
        if _settled(fit, trial, linear, 1 + iteration // _DAMPED_FROM * 2):
            if linear.rising or starting:
                return fit
            break
        if starting and iteration >= _DAMPED_FROM:
            return fit
    raise InputError(
        "The data do not determine a curve: no smooth, monotonic response fits them. Check the "
        "columns, their uncertainties, and any standards, ratio or order given."
    )


def _halfway(old: Trial, new: Trial) -> Trial:
    value = (old.value + old.slope * (new.position - old.position) + new.value) / 2
    return Trial(new.position, value, (old.slope + new.slope) / 2, (old.ratio + new.ratio) / 2)


def _settled(fit: Fit, trial: Trial, new: Linearised, patience: int) -> bool:
    """Whether the equations made about this solution are the ones that gave it.

    The budget uses the newest noise, so weights within a tenth are good enough for an average. A
    plain polynomial goes on to the digits that certified regressions state.
    """
    old, span = fit.linear, 2 * min(basis.half_span for basis in fit.terms.bases)
    weights, places = (0.1 * patience, 1e-4 * patience**2) if not fit.terms.plain else (1e-3, 1e-10)
    if fit.terms.plain and old.ratio_column is not None:
        places = 1e-6
    change = new.row_sd / old.row_sd
    value = trial.value + trial.slope * (new.position - trial.position)
    misfit = new.rows((new.observed - value)[:, None])[new.measured, 0] * change
    unexpected = np.delete(
        misfit - fit.residuals[old.measured], [r for r in fit.terms.suspects if r < len(misfit)]
    )
    return bool(
        np.abs(np.log(change)).max() < weights
        and np.abs(new.position - old.position).max() < places * span
        and np.sqrt(np.mean(unexpected**2)) < 0.05 * patience
    )
