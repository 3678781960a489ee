"""Solves a system at every order at once, and weighs the orders by BIC."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common.regression import Ladder, climb
from labcal.solvers._scaling import coverage, prior
from labcal.solvers._scaling.system import Equations, Linearised, System

HIGHEST_AUTOMATIC_ORDER = 24
HIGHEST_ORDER = 40
HIGH_ORDER = 13
MOST_ITERATIONS = 80
LEAST_WEIGHT = 1e-3
# The noise level, relative to the span, below which arithmetic decides the residuals.
NOISE_FLOOR = 1e-11
EXACTLY_KNOWN_DOF = 1e7


@dataclass(frozen=True)
class Fit:
    """A converged fit. `best` is a rung of `ladder`, and `weights` average over its rungs.

    A `restrained` fit, of pairs with a gap, keeps all orders and has prior rows at the end.
    """

    equations: Equations
    linear: Linearised
    ladder: Ladder
    best: int
    weights: Array
    fixed_order: bool
    restrained: bool
    trial_alpha: float
    noise: float
    noise_dof: float

    @property
    def system(self) -> System:
        return self.equations.system

    @property
    def order(self) -> int:
        return int(self.ladder.orders[self.best])

    @property
    def unknowns(self) -> Array:
        solutions = self.ladder.solutions
        return np.asarray(solutions[self.best] if self.fixed_order else self.weights @ solutions)

    @property
    def alpha(self) -> float:
        return self.trial_alpha + (float(self.unknowns[0]) if self.system.alpha is None else 0)

    @property
    def reaches_zero(self) -> bool:
        return coverage.reaches_zero(np.append(self.linear.level, self.alpha * self.linear.level))

    @property
    def residuals(self) -> Array:
        return self.ladder.residuals(self.linear.target, self.best)

    @property
    def dof(self) -> int:
        return len(self.linear.target) - int(self.ladder.sizes[self.best])

    @property
    def exact(self) -> bool:
        """Whether the pairs fit to within rounding, so that their residuals say nothing."""
        scatter = self.noise * np.sqrt(np.mean(self.residuals**2))
        return bool(scatter < 2 * _noise_floor(self.system))

    @property
    def unconverged(self) -> bool:
        """Whether the series is long and may still be gaining from more terms."""
        at_top = self.best >= len(self.ladder.orders) - 3 or not self.reaches_zero
        return self.order >= HIGH_ORDER and at_top and not (self.exact or self.restrained)

    def deviance(self, squares: Array) -> Array:
        """-2 log likelihood, but for a constant, of fits that leave these sums of squares."""
        return _deviance(self.system, self.noise, squares)

    @property
    def bic(self) -> Array:
        return _bic(self.system, self.noise, self.ladder)


def solve(system: System, order: int | None = None) -> Fit:
    """Fit at `order`, or at all orders that the number of pairs supports."""
    highest = highest_order(system.channels[0].reading, order)
    # Terms above the highest order are not fitted, but the budget asks what they could do.
    equations = Equations(system, max(highest + 2, 12))
    gaps = any(coverage.widest_gap(system, device) for device in range(len(system.bases)))
    restrain = gaps and order is None
    if restrain:
        highest = equations.order
    direct, scaled = system.channels[-2].reading, system.channels[-1].reading
    alpha = system.alpha or rough_ratio(direct, scaled)
    noise = system.noise or max(float(np.std(scaled - alpha * direct)), _noise_floor(system))
    unknowns = np.zeros(len(equations.degree))
    best, scale, turned = 0, 0.0, set[int]()
    for iteration in range(MOST_ITERATIONS):
        # The order is let up by stages, so that each starts near its solution, and is then
        # held, so that two choices of equal merit cannot take turns for ever.
        ceiling, choosing = 3 * 2**iteration, iteration < 12
        linear = equations.linearise(unknowns, alpha, noise)
        if restrain and choosing:
            scale = prior.largest_scale(equations, linear, partial(_deviance, system, noise))
        if restrain:
            linear = prior.restrained(equations, linear, scale)
        ladder = factorise(equations, linear, order, highest)
        bic = _bic(system, noise, ladder)
        if choosing and not turned:
            allowed = max(1, int(np.sum(ladder.orders <= min(ceiling, order or ceiling))))
            best = int(allowed - 1 if order or restrain else np.argmin(bic[:allowed]))
        best = min(best, len(bic) - 1)
        new_noise, noise_dof = _noise_level(system, linear, ladder, best, noise)
        step = ladder.solutions[best] - unknowns
        settled = np.linalg.norm(linear.design @ step) < 0.05 and abs(new_noise / noise - 1) < 0.005
        if settled and ceiling >= highest and linear.lowest_slope <= 0:
            # Noise alone can turn a long series back at an end: try the other likely orders.
            turned.add(best)
            likely = set(np.flatnonzero(bic_weights(bic, 0)).tolist()) - turned
            if order or restrain or not likely:
                break
            best = min(likely, key=bic.__getitem__)
            step = ladder.solutions[best] - unknowns
        elif settled and ceiling >= highest:
            weights = bic_weights(bic, lowest=best if order or restrain else 0)
            return Fit(
                equations, linear, ladder, best, weights, bool(order), restrain, alpha, noise,
                noise_dof,
            )  # fmt: skip
        unknowns = unknowns + (step if iteration < 20 else step / 2)
        noise = new_noise
        if system.alpha is None:
            alpha, unknowns[0] = alpha + float(unknowns[0]), 0
    raise InputError(
        "The data do not determine a curve: no smooth, monotonic response fits both the pairs "
        "and the standards. Check the columns, the standards' values and any ratio or order given."
    )


def bic_weights(bic: Array, lowest: int) -> Array:
    weights = np.zeros_like(bic)
    weights[lowest:] = np.exp((bic[lowest:].min() - bic[lowest:]) / 2)
    # An order that the data all but rule out may be wild enough to swamp the spread even so.
    weights[weights < LEAST_WEIGHT] = 0
    return np.asarray(weights / weights.sum())


def without_stated_noise(fit: Fit) -> Fit:
    """The same fit, with the noise level taken from the residuals alone."""
    return solve(replace(fit.system, noise=None), fit.order if fit.fixed_order else None)


def rough_ratio(direct: Array, scaled: Array) -> float:
    centred = direct - direct.mean()
    return float(centred @ scaled / (centred @ centred))


def highest_order(reading: Array, order: int | None) -> int:
    levels = len(np.unique(reading))
    if order is not None and order + 4 > levels:
        raise InputError(
            f"Too few points: order {order} needs {order + 4} pairs at different levels, and "
            f"there are {levels}. Take more pairs or lower the order."
        )
    return max(min(HIGHEST_AUTOMATIC_ORDER, max(levels // 2, min(levels - 5, 12))), order or 1)


def _noise_floor(system: System) -> float:
    return NOISE_FLOOR * max(basis.half_span for basis in system.bases)


def _stated_noise(system: System) -> tuple[float, float]:
    """The degrees of freedom and the sum of squares that repeat readings bring."""
    if system.noise is None:
        return 0.0, 0.0
    dof = system.noise_dof or EXACTLY_KNOWN_DOF
    return dof, dof * system.noise**2


def _deviance(system: System, noise: float, squares: Array) -> Array:
    rows = system.pair_rows.stop
    dof, stated = _stated_noise(system)
    floor = rows * _noise_floor(system) ** 2
    return np.asarray((rows + dof) * np.log(squares + (stated + floor) / noise**2))


def _bic(system: System, noise: float, ladder: Ladder) -> Array:
    rows = system.pair_rows.stop
    # With few pairs to spare, an unknown noise level lets a high order fit by luck.
    spare = np.maximum(rows + _stated_noise(system)[0] - ladder.sizes + len(system.effects), 1)
    terms = ladder.sizes - len(system.effects)
    penalty: Array = terms * (np.log(rows) + terms / spare)
    return _deviance(system, noise, ladder.squares) + penalty


def _noise_level(
    system: System, linear: Linearised, ladder: Ladder, rung: int, noise: float
) -> tuple[float, float]:
    """Pool the pairs' residuals with any repeat readings; also gives the degrees of freedom."""
    rows, share = system.pair_rows, linear.noise_share
    squares = share @ ladder.residuals(linear.target, rung)[rows] ** 2
    redundancy = ladder.redundancy(rung)[rows]
    dof, stated = _stated_noise(system)
    level = np.sqrt((stated + squares * noise**2) / (dof + share @ redundancy))
    # Noise far below the ratio's scatter cannot be told from none, and no longer matters.
    floor = max(_noise_floor(system), 0 if dof else 0.1 * float(np.mean(system.u_scaled)))
    return max(float(level), floor), max(dof + float(share**2 @ redundancy), 1.0)


def factorise(equations: Equations, linear: Linearised, order: int | None, highest: int) -> Ladder:
    ladder = climb(linear.design, linear.target, equations.degree, highest)
    if ladder.orders.max(initial=0) < (order or 1):
        raise InputError(
            "The data do not determine a curve"
            + (f" of order {order}" if order else "")
            + ". Spread the pairs and the standards over the range, with a ratio well away from 1."
        )
    return ladder
