"""Decisions against a tolerance, by the rules of ILAC G8:09/2019, 4.2, and two guard bands."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labcal.errors import InputError
from labcal.uncertainty.arrays import Array
from labcal.uncertainty.coverage import MOST_DOF
from labcal.uncertainty.tolerance import Errors

Outcome = Literal["pass", "conditional pass", "conditional fail", "fail"]

OUTCOMES: tuple[Outcome, ...] = ("pass", "conditional pass", "conditional fail", "fail")
# In binary arithmetic 10.002 - 10 exceeds 0.002, but that reading is on its limit, not past it.
_ROUND_OFF = 1e-8
DEFAULT_RULE = "guard-band"
RULES = {
    "simple": (
        "Simple acceptance (ILAC G8, no guard band): a point passes if its error is within the "
        "tolerance. For an error at the limit, the risk of false acceptance is 50 % or more."
    ),
    "guard-band": (
        "Binary decision with a guard band equal to U (ILAC G8): a point passes if its error is "
        "within the tolerance less U. For an error at that limit, the risk of false acceptance is "
        "about 2.5 %, and at most 5 %."
    ),
    "four-outcome": (
        "Four outcomes with a guard band equal to U (ILAC G8): pass within the tolerance less U, "
        "conditional pass up to the tolerance, conditional fail up to the tolerance plus U, and "
        "fail beyond."
    ),
    "rss": (
        "Binary decision with a root-sum-of-squares guard band (ILAC G8): a point passes if its "
        "error is within √(tolerance² − U²). Where errors are normally distributed, the risk of "
        "false acceptance over all items is at most 2.1 %; at that limit it is higher."
    ),
    "dobbert": (
        "Binary decision with Dobbert's guard band (ILAC G8): a point passes if its error is "
        "within the tolerance less M × U, with M = 1.04 − exp(0.38 ln TUR − 0.54), not below 0. "
        "Where errors are normally distributed, the risk of false acceptance over all items is "
        "at most 2 %; at that limit it is higher."
    ),
}


@dataclass(frozen=True)
class Conformity:
    """A decision at each point of a curve, made on unrounded values.

    `ratio` is the test uncertainty ratio, tolerance over U. `risk` is the probability that the
    true bias is out of tolerance: at an accepted point, the specific risk of false acceptance
    (JCGM 106, 9.3). `worst` is the index of the point that decides the whole.
    """

    rule: str
    limit: Array
    acceptance: Array
    ratio: Array
    risk: Array
    outcomes: tuple[Outcome, ...]
    worst: int

    @property
    def outcome(self) -> Outcome:
        return self.outcomes[self.worst]


def acceptance_limit(limit: Array, expanded: Array, rule: str) -> Array:
    """The largest error that `rule` accepts, from the tolerance and U, all in one unit.

    It is negative where the rule accepts nothing. The formulas are those in RULES.
    """
    if rule not in RULES:
        raise InputError(f"There is no decision rule {rule!r}. The rules are: {', '.join(RULES)}.")
    if rule == "simple":
        return limit
    if rule == "rss":
        square = limit**2 - expanded**2
        return np.asarray(np.sign(square) * np.sqrt(np.abs(square)))
    if rule == "dobbert":
        ratio = np.divide(limit, expanded, out=np.full_like(limit, np.inf), where=expanded > 0)
        return np.asarray(limit - np.maximum(1.04 - np.exp(-0.54) * ratio**0.38, 0) * expanded)
    return limit - expanded


def decide(curve: Errors, limit: Array, rule: str = DEFAULT_RULE) -> Conformity:
    """Judge each error against ±`limit`, which is in the unit of the errors."""
    from scipy.special import stdtr

    size, expanded = np.abs(curve.bias), curve.expanded
    acceptance = acceptance_limit(limit, expanded, rule)
    least = size - _ROUND_OFF * limit
    zones = np.select(
        [least <= acceptance, least <= limit, least <= limit + expanded], [0, 1, 2], 3
    )
    grades = zones if rule == "four-outcome" else np.where(zones == 0, 0, 3)
    dof, certain = np.minimum(curve.dof, MOST_DOF), curve.u == 0
    u = np.where(certain, 1.0, curve.u)
    tails = stdtr(dof, (size - limit) / u) + stdtr(dof, (-size - limit) / u)
    risk = np.where(certain, size > limit, tails)
    ratio = np.divide(limit, expanded, out=np.full_like(size, np.inf), where=~certain)
    # A point out of tolerance is worse than one that only its wide guard band rejects.
    excess = (size - acceptance) / np.maximum(limit, np.finfo(float).tiny ** 0.5)
    worst = int(np.lexsort((excess, grades if rule == "simple" else zones))[-1])
    outcomes = tuple(OUTCOMES[grade] for grade in grades)
    return Conformity(rule, limit, acceptance, ratio, risk, outcomes, worst)
