"""What a caller tells the joint fit besides the pairs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common import checks
from labcal.solvers._scaling.system import Anchor, Effect


@dataclass(frozen=True)
class Standard:
    """A known value and the device's reading of it. `u` covers the two together."""

    true: float
    reading: float
    u: float
    dof: float | None = None


@dataclass(frozen=True)
class PairStandard:
    """A known value and both devices' readings of it. `u` covers it and either reading."""

    true: float
    a: float
    b: float
    u: float
    dof: float | None = None


@dataclass(frozen=True)
class Influence:
    """One fully correlated effect, as the shift that one standard uncertainty of it gives.

    `scaled` and `reading` shift each pair's scaled and direct reading; with two devices they are
    B's, and `a` shifts A's. `standards` shifts each standard's true value or, in a direct
    comparison, each reference value. A single number shifts all alike.
    Influences with the same `source` are independent and share one line of the budget.
    """

    source: str
    scaled: ArrayLike | None = None
    reading: ArrayLike | None = None
    standards: ArrayLike | None = None
    dof: float | None = None
    note: str = ""
    a: ArrayLike | None = None


def anchors(standards: Sequence[Standard | PairStandard]) -> tuple[Anchor, ...]:
    """The standards, checked."""
    found = []
    for number, each in enumerate(standards, 1):
        name = f"standard {number}"
        readings = (each.a, each.b) if isinstance(each, PairStandard) else (each.reading,)
        found.append(
            Anchor(
                checks.number(f"true value of {name}", each.true),
                tuple(checks.number(f"reading of {name}", reading) for reading in readings),
                float(checks.uncertainties(f"u of {name}", each.u, 1)[0]),
                checks.degrees_of_freedom(f"dof of {name}", each.dof),
            )
        )
    return tuple(found)


def effect(influence: Influence, channels: int, pairs: int, standards: int) -> Effect:
    """The influence, checked, with a shift for every reading and every standard."""

    def shift(part: str, values: ArrayLike | None, count: int) -> Array:
        return checks.each(f"{influence.source}: {part}", 0 if values is None else values, count)

    if not influence.source.strip():
        raise InputError("An influence needs a source, which names its line of the budget.")
    shifts = np.zeros((channels, pairs))
    if influence.a is not None and channels < 3:
        raise InputError(f"{influence.source}: there is no device A for it to shift.")
    shifts[0] = shift("a", influence.a, pairs)
    shifts[-2] = shift("reading", influence.reading, pairs)
    shifts[-1] = shift("scaled", influence.scaled, pairs)
    dof = checks.degrees_of_freedom(f"{influence.source}: dof", influence.dof)
    on_standards = shift("standards", influence.standards, standards)
    return Effect(influence.source, shifts, on_standards, dof, influence.note)
