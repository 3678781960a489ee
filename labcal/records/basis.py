"""Solves a run so that its standards' corrections, uncertainty and drift are in the result.

No procedure or method needs code for this. Corrections are applied to the stored reference
readings before solving, and uncertainties are added to the budgets afterwards.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from labcal.records.equipment import Entry
from labcal.records.laboratory import Laboratory, read_laboratory
from labcal.records.readings import Point, Points, Reading
from labcal.records.snapshot import Snapshot
from labcal.records.standards import Levels, Standard, partly_covered, pointwise
from labcal.results import Array, Result, ResultWarning
from labcal.results.budgets import Values, Variation, with_differences, with_gain_line, with_line
from labcal.results.errors import stated_errors, stated_values
from labcal.results.result import EXACT_REFERENCE, AddedUncertainty
from labcal.uncertainty.stated import Stated, named_figures

# The relative step of a numerical propagation: above the solvers' round-off, and still linear.
_LEAST_STEP, _LARGEST_STEP = 1e-6, 1e-3
# How results in format 1 say EXACT_REFERENCE, and what remains true of each sentence.
_EXACT = {
    EXACT_REFERENCE: "",
    "The true values are exact.": "",
    "The reference values have no uncertainty, and were taken as exact.": "",
    "All readings are equally uncertain, and the reference is exact.": (
        "All readings are equally uncertain."
    ),
}

_NOT_APPLIED = "The corrections of the standard {} were not applied: they cover none of its values."
_STRAIGHT = "The U of the non-linearity takes the standards to be linear."
_NOTHING = Entry("").certified(date.min)

Solve = Callable[[Points], Result]


@dataclass(frozen=True)
class Basis:
    """What a run's result depends on besides its readings.

    `connected` names the bench's instruments that served as standards. `unit` is that of reference
    readings which were stored with none. `budget` holds the run's own budget lines.
    """

    standards: Sequence[Standard] = ()
    laboratory: Laboratory = field(default_factory=Laboratory)
    connected: Sequence[str] = ()
    unit: str = ""
    budget: str = ""

    @classmethod
    def of(
        cls,
        folder: Path,
        snapshot: Snapshot,
        settings: Mapping[str, Any],
        relied: Sequence[tuple[str, Entry]],
        started: float,
    ) -> "Basis":
        """That of a run which `started` at this time and `relied` on these entries, by role.

        An auxiliary, such as a source that a meter reads, affects no result and is left out.
        """
        measured, kept = settings.get("measured"), snapshot.analysis
        day = date.fromisoformat(measured) if measured else date.fromtimestamp(started)
        instruments = snapshot.instruments.items()
        names = {role: each.name or role for role, each in instruments if each.part == "standard"}
        standards = [
            Standard(entry, entry.certified(day), names.get(role, ""))
            for role, entry in relied
            if not role or role in names
        ]
        unit = kept.facts.get("reference_unit", kept.unit) if kept else ""
        laboratory = read_laboratory(folder, logo=False)
        return cls(standards, laboratory, tuple(names.values()), unit, settings.get("budget", ""))

    @property
    def figures(self) -> tuple[object, ...]:
        """What the standards and the run's own lines put into a result, for comparing."""
        known = [each for each in self.standards if each.certified != _NOTHING]
        return {each.entry.id: each.certified for each in known}, self.budget

    def evaluate(self, solve: Solve, points: Points, solved: Result | None = None) -> Result:
        """The result to store. `solved` is that of the uncorrected points, if it is at hand."""
        corrected = self.corrected(points)
        if solved is None or corrected is not points:
            solved = solve(corrected)
        result = solved
        for standard in self._lacking(solved):
            result = self._propagated(result, solved, standard, solve, corrected)
        return self.complete(result, points)

    def complete(self, result: Result, points: Points) -> Result:
        """The steps of `evaluate` that need no solving, and so suit a live result too."""
        result = self.with_standards(result, points)
        for name, text, figure in named_figures(f"{self.laboratory.budget}\n{self.budget}"):
            result = _with_figure(result, name, text, figure, pointwise)
        return self.laboratory.reported(result)

    def corrected(self, points: Points) -> Points:
        """With the certified corrections added to the reference values; else the same object."""
        for standard in self.standards:
            if any(standard.certified.corrections):
                change = partial(_correction, standard.certified.corrections)
                points = self._changed(points, partial(self._corrects, standard), change)
        return points

    def with_standards(self, result: Result, points: Points) -> Result:
        """Add the uncertainty of each standard that the result does not list yet."""
        lacking, uses = self._lacking(result), []
        if not lacking:
            return result
        errors = [*stated_errors(result), *stated_values(result)]
        covered = [np.full(len(each.values.at), bool(result.standards)) for each in errors]
        for standard in lacking:
            levels, entry = self._levels(standard, points), standard.entry
            for source, note, figure in standard.lines():
                result = _with_figure(result, source, note, figure, partial(standard.u, levels))
            found = [standard.covered(levels, each.values) for each in errors]
            covered = [
                old if new is None else old | new for old, new in zip(covered, found, strict=True)
            ]
            gaps = [
                each.label
                for each, new in zip(errors, found, strict=True)
                if (bool(standard.instrument) if new is None else not new.all())
            ]
            used = any(new is not None for new in found) or standard.gain(levels) > 0
            applied = self.corrected_by(standard, points)
            uses.append(standard.use(used, gaps, applied))
            if entry.corrections and not applied:
                result = _warned(result, "correction-not-applied", _NOT_APPLIED.format(entry.id))
        if bare := [each.label for each, has in zip(errors, covered, strict=True) if not has.all()]:
            uses = [partly_covered(use, bare) if use.included == "fully" else use for use in uses]
        for use in uses:
            if use.included in ("partly", "unknown"):
                result = _warned(result, "standard-uncertainty", use.note)
        if any(use.included in ("fully", "partly") for use in uses):
            kept = filter(None, (_EXACT.get(each, each) for each in result.assumptions))
            result = replace(result, assumptions=tuple(kept))
        return replace(result, standards=(*result.standards, *uses))

    def corrected_by(self, standard: Standard, points: Points) -> bool:
        """Whether the standard has a correction for any of the readings."""
        return any(
            figure.at(values, unit)[1].any()
            for values, unit in self._references(points, partial(self._corrects, standard))
            for figure in standard.certified.corrections
        )

    def _lacking(self, result: Result) -> list[Standard]:
        """A linearity alone depends on no standard. A procedure may have included one itself."""
        listed = {use.id.casefold() for use in result.standards}
        lacking = [each for each in self.standards if each.entry.id.casefold() not in listed]
        return [] if result.model.get("linearity") else lacking

    def _propagated(
        self, result: Result, solved: Result, standard: Standard, solve: Solve, points: Points
    ) -> Result:
        """Parameters, such as a colour matrix, get its uncertainty as a gain and an offset."""
        levels, source = self._levels(standard, points), f"Standard {standard.entry.id}"
        if not (gain := standard.gain(levels)):
            return result
        tops = {unit: float(np.abs(values).max()) for unit, values in levels.items()}
        offsets = {unit: standard.offset(levels, unit) for unit in levels}
        errors = stated_errors(result)
        if not stated_values(result) and (not errors or any(each.table for each in errors)):
            for unit, top in tops.items():
                u = np.array([gain * top, offsets[unit], gain * top])
                line = AddedUncertainty(source, top * np.array([-1.0, 0.0, 1.0]), u, unit)
                result = replace(result, added=(*result.added, line))
        if not solved.parameters and not any(c.u for t in solved.tables for c in t.columns):
            return result

        def varied(size: float, shape: Callable[[Array, str], Array]) -> Variation:
            step = min(max(size, _LEAST_STEP), _LARGEST_STEP)
            changed = self._changed(points, standard.gave, lambda x, unit: step * shape(x, unit))
            return Variation(solve(changed), size / step)

        scaled = varied(gain, lambda x, unit: x)
        alternatives = [[scaled]]
        if share := max((u / tops[unit] for unit, u in offsets.items() if u), default=0.0):
            shifted = varied(share, lambda x, unit: np.full(x.shape, offsets[unit] / share))
            rest = scaled._replace(scale=scaled.scale * max(1 - share / gain, 0))
            alternatives.append([shifted, rest])
        result = with_differences(result, alternatives)
        if "nonlinearity" in result.parameters and _STRAIGHT not in result.assumptions:
            result = replace(result, assumptions=(*result.assumptions, _STRAIGHT))
        return with_gain_line(result, source, gain)

    def _levels(self, standard: Standard, points: Points) -> Levels:
        """The reference values that the standard gave, by unit."""
        found: dict[str, list[Array]] = {}
        for values, unit in self._references(points, standard.gave):
            found.setdefault(unit, []).append(values)
        return {unit: np.concatenate(values) for unit, values in found.items()}

    def _corrects(self, standard: Standard, quantity: str, reading: Reading) -> bool:
        """One standard's correction is never applied to the readings of another."""
        own = standard.instrument or reading.instrument not in self.connected
        return bool(own) and standard.gave(quantity, reading)

    def _references(
        self, points: Points, chosen: Callable[[str, Reading], bool]
    ) -> Iterator[tuple[Array, str]]:
        for point in points:
            for quantity, reading in point.readings.items():
                if chosen(quantity, reading):
                    yield point.values(quantity), reading.unit or self.unit

    def _changed(
        self,
        points: Points,
        chosen: Callable[[str, Reading], bool],
        change: Callable[[Array, str], Array],
    ) -> Points:
        def reading(point: Point, quantity: str) -> Reading:
            old = point.readings[quantity]
            if not chosen(quantity, old):
                return old
            new = point.values(quantity) + change(point.values(quantity), old.unit or self.unit)
            return replace(old, value=new if np.ndim(old.value) else float(new[0]))

        return Points(
            replace(point, readings={name: reading(point, name) for name in point.readings})
            for point in points
        )


def _correction(figures: Sequence[Stated], values: Array, unit: str) -> Array:
    return np.asarray(sum(figure.at(values, unit)[0] for figure in figures))


def _with_figure(
    result: Result,
    source: str,
    note: str,
    figure: Stated,
    evaluate: Callable[[Stated, Values], Array | None],
) -> Result:
    """Add a budget line, and note it for the readings that will be corrected with the curve."""
    curves = [*result.curves.values(), *(each.values for each in stated_values(result))]
    curve = min(curves, key=lambda each: each.at_unit != each.unit, default=None)
    if curve is not None and (u := evaluate(figure, curve)) is not None:
        line = AddedUncertainty(source, curve.at, u, curve.unit)
        if curve.at_unit != curve.unit:  # as for angles: the figure is then alike at all readings
            line = replace(line, at=np.zeros(1), u=u.max(keepdims=True))
        result = replace(result, added=(*result.added, line))
    return with_line(result, source, note, partial(evaluate, figure))


def _warned(result: Result, code: str, message: str) -> Result:
    return replace(result, warnings=(*result.warnings, ResultWarning(code, message)))
