"""Decisions against a tolerance, by the rules of ILAC G8:09/2019, section 4.2."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labcal.errors import InputError
from labcal.uncertainty.arrays import Array
from labcal.uncertainty.coverage import MOST_DOF
from labcal.uncertainty.tolerance import Errors

Outcome = Literal["pass", "conditional pass", "conditional fail", "fail"]

OUTCOMES: tuple[Outcome, ...] = ("pass", "conditional pass", "conditional fail", "fail")
DEFAULT_RULE = "guard-band"
RULES = {
    "simple": (
        "Simple acceptance (ILAC G8, no guard band): a point passes if its bias is within the "
        "tolerance. For a bias at the limit, the risk of false acceptance is 50 % or more."
    ),
    "guard-band": (
        "Binary decision with a guard band equal to U (ILAC G8): a point passes if its bias is "
        "within the tolerance less U. For a bias at that limit, the risk of false acceptance is "
        "about 2.5 %, and at most 5 %."
    ),
    "four-outcome": (
        "Four outcomes with a guard band equal to U (ILAC G8): pass within the tolerance less U, "
        "conditional pass up to the tolerance, conditional fail up to the tolerance plus U, and "
        "fail beyond."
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


def decide(curve: Errors, limit: Array, rule: str = DEFAULT_RULE) -> Conformity:
    """Judge every point of the curve against ±`limit`."""
    from scipy.special import stdtr

    if rule not in RULES:
        raise InputError(f"There is no decision rule {rule!r}. The rules are: {', '.join(RULES)}.")
    size, expanded = np.abs(curve.bias), curve.expanded
    acceptance = limit if rule == "simple" else limit - expanded
    zones = np.select([size <= acceptance, size <= limit, size <= limit + expanded], [0, 1, 2], 3)
    grades = zones if rule == "four-outcome" else np.where(zones == 0, 0, 3)
    dof, certain = np.minimum(curve.dof, MOST_DOF), curve.u == 0
    u = np.where(certain, 1.0, curve.u)
    tails = stdtr(dof, (size - limit) / u) + stdtr(dof, (-size - limit) / u)
    risk = np.where(certain, size > limit, tails)
    ratio = np.divide(limit, expanded, out=np.full_like(size, np.inf), where=~certain)
    # A point out of tolerance is worse than one that only its wide guard band rejects.
    worst = int(np.lexsort((size - acceptance, grades if rule == "simple" else zones))[-1])
    outcomes = tuple(OUTCOMES[grade] for grade in grades)
    return Conformity(rule, limit, acceptance, ratio, risk, outcomes, worst)
