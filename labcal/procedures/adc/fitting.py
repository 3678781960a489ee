"""Fits the pairs of a scaling run, tests the curve at the check points, and then fits those too."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from labcal.errors import InputError
from labcal.procedures.adc.evaluation import RECALIBRATED, Evaluation, Known
from labcal.procedures.adc.inputs import Inputs, undivided
from labcal.procedures.adc.reporting import Grid, finish, grid_for
from labcal.procedures.adc.settings import ScalingSettings
from labcal.records import Points
from labcal.results import Array, Result, Verdict
from labcal.results.result import StandardUse
from labcal.solvers import Influence, Standard, keep_checks, scaling, verify

S = TypeVar("S", bound=ScalingSettings)
_STANDARDS = (
    *("standard", "closing", "review"),
    *("reference", "reference-reversed", "closing-reference", "closing-reference-reversed"),
)
_NEAR_ZERO = 0.05  # of the range; a short further outside it than this is no standard
_FLAT = 0.2  # of the expected difference: a pair that differs by less does not follow its input
_CORNER = 0.01  # of the range: the rounded corner above a dead zone, which is left out with it


@dataclass(frozen=True)
class Pairs:
    """Each level's `direct` and `scaled` reading in volts, and how uncertain they are.

    `noise` is the standard deviation of each input's mean, from its repeats. `u_scaled` is any
    further uncertainty of one pair alone. `alpha` is the ratio, where it is taken as exact.
    """

    points: Points
    direct: Array
    scaled: Array
    noise: list[float] | None
    influences: list[Influence] = field(default_factory=list)
    u_scaled: Array | float = 0.0
    alpha: float | None = None

    @property
    def time(self) -> Array:
        return np.array([point.time for point in self.points])

    def dead_zone_top(self) -> float:
        """The reading, in volts, up to which the item rests near zero; -inf if it does not.

        A dead zone need not be at a clipping code. A pair within it reads the same twice, although
        the line through the next pairs says that its level is not zero.
        """
        order = np.argsort(self.direct)
        direct, difference = self.direct[order], (self.direct - self.scaled)[order]
        corner = _CORNER * float(np.ptp(direct))
        lower = (self.scaled[order] > direct[0] + corner) & (
            direct < direct[0] + np.ptp(direct) / 2
        )
        if len(np.unique(direct[lower])) < 2:
            return -np.inf
        expected = np.polyval(np.polyfit(direct[lower], difference[lower], 1), direct[0])
        resting = expected > corner / 2 and abs(difference[0]) < _FLAT * expected
        return float(direct[0] + corner) if resting else -np.inf


class ScalingFit(ABC, Generic[S]):
    """The result of a run's points so far. Raises InputError while they determine none."""

    def __init__(self, points: Points, settings: S, inputs: Inputs) -> None:
        self.evaluation = Evaluation(points, settings, inputs)
        self.points = self.evaluation.points
        self.settings = settings
        self.inputs = inputs

    @abstractmethod
    def read_pairs(self) -> Pairs:
        """The pairs that the stored points give."""

    def assumptions(self) -> list[str]:
        """What this way of scaling takes on trust."""
        return []

    def complete(self, result: Result) -> Result:
        """Add any line of the budget that takes no part in the fit."""
        return result

    def u_source(self) -> float:
        """How well the source holds a level near the end of the range, in volts, if known."""
        return 0.0

    def remedy(self, result: Result) -> str:
        """What would help, if this way of scaling can tell that it has not resolved the error."""
        return ""

    @cached_property
    def pairs(self) -> Pairs:
        if len(self.points.of("sweep")) < 3:
            raise InputError("The curve needs the sweep.")
        return self.read_pairs()

    @cached_property
    def standards(self) -> Points:
        """The points of known value, without the check points. A short alone is no standard."""
        if not len(others := self.points.of(*_STANDARDS)):
            return others
        both = np.concatenate([self.pairs.direct, self.pairs.scaled])
        margin = _NEAR_ZERO * float(np.ptp(both))
        in_range = both.min() - margin <= 0 <= both.max() + margin or len(others) < 2
        return self.points.of(*_STANDARDS, *["short"] * bool(in_range))

    @cached_property
    def dead_zone_top(self) -> float:
        """In volts; -inf if there is none, as for any item that has read a short."""
        return self.pairs.dead_zone_top() if self.evaluation.short is None else -np.inf

    @cached_property
    def grid(self) -> Grid:
        readable = self.pairs.scaled > self.dead_zone_top
        direct, scaled = self.pairs.direct[readable], self.pairs.scaled[readable]
        if not len(self.standards):  # the straight line is taken over all that was read
            return grid_for(self.settings, np.concatenate([direct, scaled]), np.empty(0))
        standards = self.standards.means("direct")
        return grid_for(self.settings, direct, np.concatenate([scaled, standards]))

    def result(self) -> Result:
        """The curve from the standards and pairs; with the check points too, once they pass."""
        result, checks = self.solve(self.standards), self.points.of("check")
        fitted = False
        if len(checks):
            result = self._verified(result, checks)
            fitted = self.settings.design != "published" and bool(
                result.verdict and result.verdict.passed
            )
        if fitted:
            result = keep_checks(self.solve(Points([*self.standards, *checks])), result)
        result = self.complete(result)
        sentences = (*self.assumptions(), *self._about_checks(fitted), *result.assumptions)
        result = replace(result, assumptions=sentences, standards=self._reference_used())
        return finish(result, self.evaluation, self.grid, self.settings, self.remedy(result))

    def solve(self, standards: Points) -> Result:
        """One fit, with these points as its standards."""
        known = self.evaluation.known(standards) if len(standards) else None
        relative = None if known is not None else self.evaluation.reversal(self.u_source())
        given = known or relative
        return scaling(
            self.pairs.direct,
            self.pairs.scaled,
            [] if given is None else _as_standards(given),
            linearity=relative is not None,
            **self.options(given),
        )

    def options(self, known: Known | None) -> dict[str, Any]:
        """The arguments that the solvers for one device and for two have in common."""
        pairs = self.pairs
        recalibrations = (
            Influence("Self-calibration", reading=shift, scaled=shift, note=RECALIBRATED)
            for shift in self.evaluation.recalibrations(pairs.points)
        )
        return {
            "alpha": pairs.alpha,
            "at": self.grid.at,
            "clips_at": (self.dead_zone_top, None) if np.isfinite(self.dead_zone_top) else None,
            "noise": pairs.noise,
            "noise_dof": None if pairs.noise is None else len(pairs.direct),
            "noise_is_lower_bound": pairs.noise is not None,
            "u_scaled": pairs.u_scaled,
            "resolution": self.evaluation.resolution,
            "time": pairs.time,
            "direction": np.zeros(len(pairs.direct)),
            "influences": [*(known.shared if known else ()), *recalibrations, *pairs.influences],
        }

    def _reference_used(self) -> tuple[StandardUse, ...]:
        """Says that the voltage reference is in the budget, so that it is not added again."""
        read = (point.readings["certified"] for point in self.standards if "certified" in point)
        return tuple(StandardUse(name, "fully") for name in {each.instrument for each in read})

    def _verified(self, result: Result, checks: Points) -> Result:
        verdicts = {}
        for each in undivided(self.inputs):
            known, curve = self.evaluation.known(checks, each.quantity), each.converter.curve
            points = (known.reading, known.true, known.u)
            result = verify(result, *points, curve=curve or "device", shared=known.shared)
            verdicts[each.converter.label] = result.verdict
        if len(verdicts) > 1 and result.verdict is not None and result.verdict.passed:
            both = " ".join(f"{label}: {each.message}" for label, each in verdicts.items() if each)
            result = replace(result, verdict=Verdict(True, both))
        return result

    def _about_checks(self, fitted: bool) -> list[str]:
        by_meter = any("reference" in point for point in self.standards if point.step != "short")
        sentences = []
        if not len(self.points.of("check")):
            why = "" if any("reference" in p for p in self.points) else "With no reference meter, "
            text = f"{why}there are no check points, so nothing independent has tested the curve."
            sentences.append(text[0].upper() + text[1:])
        elif by_meter:
            sentences.append(
                "The check points use the standard's meter, so they cannot reveal its gain error."
            )
        if fitted:
            sentences.append(
                "The check points were first tested against a curve made without them, and then "
                "fitted too."
            )
        if len(self.standards) and not any(p.step.startswith("closing") for p in self.standards):
            sentences.append("The standards were read once, so the item's gain is taken as steady.")
        return sentences


def _as_standards(known: Known) -> list[Standard]:
    rows = zip(known.true, known.reading, known.u, known.time, strict=True)
    return [Standard(true, reading, u, time=time) for true, reading, u, time in rows]
