"""A stage is the points that are measured with one wiring. Each is a step of the run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labcal.procedures.plans.comparison import Comparison
from labcal.procedures.plans.evaluation import DECLINED, UNAVAILABLE, measured_point
from labcal.procedures.plans.plan import Group, PlanPoint
from labcal.procedures.plans.settings import PlanSettings
from labcal.procedures.plans.wiring import wiring_diagram, wiring_text
from labcal.records import Point, Reading
from labcal.results import MeasuredPoint, Result
from labcal.results.conformity import with_decisions
from labcal.sequencing import CheckFailed, Run, Setup, Step
from labcal_drivers.prompts import Action, Choice

WIRING_FAULT = 10  # tolerances; a larger error is not called a failure of the item
_PROOF_WITHIN = 0.1  # of the level
# The usual level that proves the wiring, and the highest, for an item of coarse resolution.
_PROOF_LEVELS = {"V": (1.0, 10.0), "A": (1e-3, 0.3)}
_PROOF_STEPS = 100  # steps of the item's last digit that the level should span
_IMPLAUSIBLE = f"Its error was more than {WIRING_FAULT} times the tolerance."
_KEEP, _RETAKE = "Keep it and go on", "Retake it"
_SECONDS_CONNECTED, _SECONDS_BY_HAND = 8, 20  # for a point, less its settling time


@dataclass(frozen=True)
class Stage:
    title: str
    group: Group
    points: Sequence[PlanPoint]
    comparison: Comparison
    settings: PlanSettings
    # Every comparison of the run, since one that is done may not have confirmed standby.
    bench: Sequence[Comparison]

    def step(self) -> Step:
        first, comparison = self.points[0], self.comparison
        text, detail = wiring_text(comparison, self.group, first)
        setup = Setup(
            text,
            detail,
            wiring_diagram(comparison, self.group, first),
            Action("wire", {"function": first.function}),
            self._prove_wiring,
            self._make_safe,
        )
        automatic = comparison.source.remote and comparison.item.name
        each = _SECONDS_CONNECTED if automatic else _SECONDS_BY_HAND
        seconds = _SECONDS_BY_HAND + sum(each + point.settle for point in self.points)
        return Step(self.title, self.title, self._work, setup, len(self.points), seconds)

    def _make_safe(self, run: Run) -> None:
        for comparison in self.bench:
            comparison.make_safe(run)
            comparison.item.forget_range()

    def _prove_wiring(self, run: Run) -> None:
        point = next(self._proof_points(), None)
        if point is None:
            return
        readings = self._measure(run, point)
        due, seen = (_mean(readings, name) for name in ("reference", "reading"))
        allowed = _PROOF_WITHIN * abs(due) + point.limit(due) + _mean(readings, "resolution")
        if abs(seen - due) > allowed or abs(due - point.nominal) > abs(point.nominal) / 2:
            reversed_leads = abs(seen + due) <= allowed < abs(due)
            advice = (
                "The leads are reversed." if reversed_leads else "Check both ends of each lead."
            )
            raise CheckFailed(
                f"With {point.quantity(point.nominal)} set to prove the wiring, the standard gives "
                f"{point.quantity(due, 4)} and the item reads {point.quantity(seen, 4)}. {advice}"
            )

    def _proof_points(self) -> Iterator[PlanPoint]:
        """Harmless points that the bench can give, the best first."""
        comparison, first = self.comparison, self.points[0]
        if not (comparison.source.remote or any(point.hazardous for point in self.points)):
            return
        points = [point for point in self.points if point.nominal and not point.hazardous]
        if first.unit in _PROOF_LEVELS:
            usual, highest = _PROOF_LEVELS[first.unit]
            level = min(max(usual, _PROOF_STEPS * (first.resolution or 0)), highest)
            level = float(f"{min(level, (first.range or np.inf) / 2):.1g}")
            points[:0] = [replace(first, nominal=sign * level) for sign in (1, -1)]
        for point in points:
            if comparison.source.refusal(point) is None:
                yield replace(point, repeats=1, direction=None, note="This proves the wiring.")

    def _measure(self, run: Run, point: PlanPoint) -> dict[str, Reading]:
        readings = self.comparison.measure(run, point, self.group.four_wire)
        return {DECLINED: Reading(point.nominal, point.unit)} if readings is None else readings

    def _work(self, run: Run) -> None:
        null: dict[str, Reading] | None = None
        for point in self.points:
            while not any(each.key == str(point.number) for each in run.points.of(self.title)):
                run.between_points()
                # The null is taken anew after each interruption, since it drifts.
                null = self._null(run) if null is None else null
                self._take(run, point, null)

    def _null(self, run: Run) -> dict[str, Reading]:
        if not self.group.null:
            return {}
        lowest = min(self.group.points, key=lambda point: point.range or 0)
        point = replace(lowest, nominal=0.0, direction=None, note="This is the null.")
        readings = self._measure(run, point)
        offset = _mean(readings, "reading") - _mean(readings, "reference")
        _require_plausible(point, offset, lowest.limit(lowest.nominal))
        return {f"null_{name}": readings[name] for name in ("reading", "reference", "resolution")}

    def _take(self, run: Run, point: PlanPoint, null: dict[str, Reading]) -> None:
        readings = self._measure(run, point)
        key = str(point.number)
        earlier = [each for each in run.excluded if each.key == key and "reading" in each]
        if earlier:
            errors = [self._measured(point, each).error for each in earlier]
            readings["earlier_errors"] = Reading(np.array(errors), point.unit)
        if "reference" in readings and not self._has_uncertainty(point, readings["reference"]):
            run.remark(f"The standard's specification is not known at {point.label}.")
            readings = {UNAVAILABLE: Reading(point.nominal, point.unit)}
        if "reading" not in readings:
            run.record(key, **readings)
            return
        found = self._measured(point, Point(0, self.title, key, 0, readings | null))
        try:
            _require_plausible(point, found.error, found.tolerance or 0)
        except CheckFailed:
            # Under another key, so that even after a crash it cannot count as this point's result.
            run.record_excluded(f"{key} refused", _IMPLAUSIBLE, **readings, **null)
            raise
        stored = run.record(key, **readings, **null)
        if self.settings.on_failure == "ask" and self._wants_retake(run, point, found):
            run.exclude([stored], "It did not pass, and was retaken.")

    def _has_uncertainty(self, point: PlanPoint, reference: Reading) -> bool:
        """A driver may lack the specification of a single range. U must never leave it out."""
        by_register = self.settings.traceable_to and not reference.instrument
        return bool(reference.u is not None or point.standard_accuracy or by_register)

    def _measured(self, point: PlanPoint, stored: Point) -> MeasuredPoint:
        return measured_point(point, self.group, stored)

    def _wants_retake(self, run: Run, point: PlanPoint, found: MeasuredPoint) -> bool:
        rule = {"decision_rule": self.settings.decision_rule}
        (judged,) = with_decisions(Result("", point.unit, points=(found,)), rule).points
        if judged.decision == "pass":
            return False
        figures = (found.error, found.tolerance or 0, found.expanded)
        detail = "The error is {}, the tolerance ±{} and U {}. ".format(
            *(point.quantity(each, 3) for each in figures)
        )
        if abs(found.error) <= (found.tolerance or 0):
            detail += "That is within the tolerance, but leaves too little room for U. "
        prompt = Choice(
            f"The point {point.label} does not pass.",
            (_KEEP, _RETAKE),
            detail=f"{detail}If you retake it, both results stay on record.",
        )
        return run.ask(prompt) == _RETAKE


def _mean(readings: dict[str, Reading], name: str) -> float:
    return float(np.mean(readings[name].value))


def _require_plausible(point: PlanPoint, error: float, tolerance: float) -> None:
    if abs(error) > WIRING_FAULT * tolerance:
        raise CheckFailed(
            f"The error at {point.label} is {point.quantity(error, 3)}, which is more than "
            f"{WIRING_FAULT} times the tolerance. That is likely a fault in the wiring, the range "
            "or a typed value, so it is not counted as a failure of the item."
        )
