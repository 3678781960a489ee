"""Effective degrees of freedom and coverage factors (GUM, annex G)."""

from collections.abc import Iterable
from statistics import NormalDist
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from labcal.uncertainty.arrays import Array

# How k is chosen. None: Student's t for 95 %. "at least 2": that or 2, whichever is larger.
# "2": exactly 2 wherever that covers about 95 %, and elsewhere Student's t.
KRule = Literal["at least 2", "2"] | None

COVERAGE_PROBABILITY = 0.95
# The least coverage that is still called "about 95 %". k = 2 has it above 19 degrees of freedom.
_ABOUT_95 = 0.94
# Above this, Student's t is the normal distribution to nine digits.
MOST_DOF = 1e9


def welch_satterthwaite(u: ArrayLike, parts: Iterable[tuple[ArrayLike, float | None]]) -> Array:
    """The effective degrees of freedom of the combined uncertainty `u` (GUM G.4.1).

    Each part is a standard uncertainty in the unit of `u`, and its degrees of freedom. A part with
    None has infinitely many and may be left out. The result may be infinite.
    """
    combined = np.asarray(u, dtype=float)
    total, divisor = np.zeros_like(combined), np.where(combined > 0, combined, 1.0)
    for part, dof in parts:
        if dof:
            total += (np.asarray(part) / divisor) ** 4 / dof
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(1 / total)


def effective_dof(variances: list[float], dofs: list[float | None]) -> float | None:
    """Welch-Satterthwaite for one quantity, from the variances of its parts. None if infinite."""
    parts = zip(np.sqrt(variances), dofs, strict=True)
    dof = float(welch_satterthwaite(np.sqrt(sum(variances)), parts))
    return dof if dof < MOST_DOF else None


def coverage_factors(dof: ArrayLike, probability: float = COVERAGE_PROBABILITY) -> Array:
    """Student's t for a two-sided interval (GUM G.3), at each number of degrees of freedom."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(np.minimum(dof, MOST_DOF), (1 + probability) / 2))


def stated_factors(dof: ArrayLike, rule: KRule = None) -> Array:
    """The k to report, at each number of degrees of freedom."""
    k = coverage_factors(dof)
    if rule == "2":
        return np.where(coverage_factors(dof, _ABOUT_95) <= 2, 2.0, k)
    return np.maximum(k, 2.0) if rule else k


def stated_factor(dof: float | None, rule: KRule = None) -> float:
    """The same for one quantity. None means infinite degrees of freedom."""
    return float(stated_factors(dof or MOST_DOF, rule)) if rule else coverage_factor(dof)


def coverage_factor(dof: float | None = None, probability: float = COVERAGE_PROBABILITY) -> float:
    """The same for one quantity. None means infinite degrees of freedom."""
    if dof is None or dof > MOST_DOF:
        return NormalDist().inv_cdf((1 + probability) / 2)
    return float(coverage_factors(dof, probability))
