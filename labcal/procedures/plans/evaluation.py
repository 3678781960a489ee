"""From stored readings to measured points, each with its uncertainty budget (GUM, 4.2 and 4.3)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from labcal.errors import InputError
from labcal.procedures.plans.plan import Group, Plan, PlanPoint, function_title
from labcal.records import Point, Points
from labcal.results import Array, Contribution, MeasuredPoint, Omission, Parameter, Result
from labcal.uncertainty.repeats import u_mean

# A point that was not measured is stored with one reading, of one of these names.
DECLINED, UNAVAILABLE = "declined", "unavailable"
_REASONS = {
    DECLINED: "The operator did not agree to apply the voltage.",
    UNAVAILABLE: "The bench cannot measure the value.",
}
_NOT_CHOSEN = "Not chosen for this run."
_DROPPED = "Measured, but left out when the readings were analysed again."
# The standard deviation of a rectangular distribution, over its half-width and over its width.
_OF_LIMIT, _OF_STEP = 1 / math.sqrt(3), 1 / math.sqrt(12)
_METHODS = {
    "calibrator": "A calibrator applied each value.",
    "reference-meter": "A source applied each value, and a reference meter measured it.",
    "by-hand": "The operator set each value on a standard.",
    "connected": "The item was read through its interface.",
    "by-eye": "The item was read by eye.",
}


def measured_point(point: PlanPoint, group: Group, stored: Point) -> MeasuredPoint:
    """The error and the budget of one stored point."""
    reference, reading = stored.mean("reference"), stored.mean("reading")
    if "null_reading" in stored:
        reading -= stored.mean("null_reading") - stored.mean("null_reference")
    earlier = stored.values("earlier_errors").tolist() if "earlier_errors" in stored else []
    return MeasuredPoint.from_budget(
        reference,
        reading,
        _budget(point, group, stored),
        unit=point.unit,
        direction=point.direction,
        function=point.function,
        range=point.range,
        nominal=point.nominal,
        tolerance=point.limit(reference) or point.limit(point.nominal),
        retaken=tuple(earlier),
        note=point.note,
    )


def evaluate(
    plan: Plan, chosen: Sequence[PlanPoint], points: Points, reading: str, standard: str
) -> Result:
    """The result of the stored `points`. `chosen` are the plan's points that were to be measured.

    `reading` and `standard` say how the item was read and what the standard was.
    """
    stored = {each.key: each for each in points}
    wanted = {point.number: point for point in chosen}
    measured: list[MeasuredPoint] = []
    left_out: dict[int, str] = {}
    for group in plan.groups:
        for number in (point.number for point in group.points):
            found = stored.get(str(number))
            if found is None:
                left_out[number] = _NOT_CHOSEN
            elif "reading" not in found:
                left_out[number] = next(text for name, text in _REASONS.items() if name in found)
            elif number in wanted:
                measured.append(measured_point(wanted[number], group, found))
            else:
                left_out[number] = _DROPPED
    if not measured:
        raise InputError("No point of the plan was measured.")
    units = {point.unit for point in measured}
    sentences = [_METHODS.get(standard, ""), _METHODS.get(reading, "")]
    if standard != "by-hand" and any(point.electrical is None for point in chosen):
        sentences.append(
            "Other quantities than DC voltage, current and resistance were set by hand."
        )
    if any(group.null for group in plan.groups):
        sentences.append(
            "Where the plan has a null, the error at 0 V was subtracted from the readings."
        )
    return Result(
        "test-plan",
        units.pop() if len(units) == 1 else "",
        parameters=_hysteresis(measured),
        assumptions=tuple(_assumptions(chosen, stored)),
        description=" ".join(
            [f"Comparison point by point, to the plan “{plan.title}” ({plan.source}).", *sentences]
        ),
        points=tuple(measured),
        omissions=tuple(_omissions(plan, left_out)),
    )


def _budget(point: PlanPoint, group: Group, stored: Point) -> Iterator[Contribution]:
    reference = stored.mean("reference")
    yield from _standard(point, stored, "reference")
    step = stored.mean("resolution")
    yield _repeats("Repeats", stored.values("reading") - stored.values("reference"), step)
    steps = [stored.mean(name) for name in ("reference_resolution",) if name in stored]
    yield Contribution("Resolution", math.hypot(step, *steps) * _OF_STEP, note="Half a step")
    if "null_reading" in stored:
        step = stored.mean("null_resolution")
        errors = stored.values("null_reading") - stored.values("null_reference")
        scatter = _repeats("Null", errors, step)
        yield scatter
        at_zero = (line.u for line in _standard(point, stored, "null_reference"))
        note = "The repeats, the resolution and the standard at 0 V"
        yield Contribution("Null", math.hypot(step * _OF_STEP, *at_zero), note=note)
    if point.function == "dcv":
        note = f"Within {point.quantity(point.thermal_emf)}"
        yield Contribution("Thermal EMF", point.thermal_emf * _OF_LIMIT, note=note)
    if "source_resistance" in stored:
        inside, load = stored.mean("source_resistance"), stored.mean("input_resistance")
        note = "The drop across the source's resistance, taken as a limit and not corrected"
        yield Contribution(
            "Loading", abs(reference) * inside / (inside + load) * _OF_LIMIT, note=note
        )
    if point.function == "ohms" and not group.four_wire:
        note = f"Up to {point.quantity(point.lead_resistance)} with two wires, not corrected"
        yield Contribution("Leads", point.lead_resistance * _OF_LIMIT, note=note)


def _standard(point: PlanPoint, stored: Point, name: str) -> Iterator[Contribution]:
    """Without a specification, the register's entry for the standard gives this line."""
    if (u := stored.readings[name].u) is not None:
        yield Contribution("Standard", u, note="From its specification")
    elif (accuracy := point.standard_accuracy) is not None:
        u = accuracy.at(stored.mean(name)) * _OF_LIMIT
        yield Contribution("Standard", u, note=f"Within {accuracy.text}")


def _repeats(source: str, errors: Array, step: float) -> Contribution:
    if len(errors) > 1:
        u = u_mean(errors)
        return Contribution(source, u, "A", len(errors) - 1, f"The mean of {len(errors)} readings")
    note = "One reading, whose scatter is taken to be within half a step"
    return Contribution(source, step * _OF_STEP, note=note)


def _hysteresis(points: Sequence[MeasuredPoint]) -> dict[str, Parameter]:
    """The largest difference between falling and rising errors, for each function."""
    pairs: dict[str, list[tuple[MeasuredPoint, MeasuredPoint]]] = {}
    rising = {(p.function, p.range, p.nominal): p for p in points if p.direction == "up"}
    for down in points:
        up = rising.get((down.function, down.range, down.nominal))
        if down.direction == "down" and up is not None:
            pairs.setdefault(down.function or "", []).append((up, down))
    found = {}
    for function, each in pairs.items():
        up, down = max(each, key=lambda pair: abs(pair[1].error - pair[0].error))
        # What is the same in both directions cancels.
        lines = [x for x in (*up.budget, *down.budget) if x.source in ("Repeats", "Resolution")]
        suffix = f" {function}" * (len(pairs) > 1)
        found[f"hysteresis{suffix}"] = Parameter(
            abs(down.error - up.error),
            math.hypot(*(line.u for line in lines)),
            up.unit,
            f"Largest hysteresis{suffix}",
        )
    return found


def _omissions(plan: Plan, reasons: Mapping[int, str]) -> Iterator[Omission]:
    for function in dict.fromkeys(point.function for point in plan.points):
        points = [point for point in plan.points if point.function == function]
        missing = sorted(
            (point for point in points if point.number in reasons), key=lambda p: reasons[p.number]
        )
        for reason, members in groupby(missing, lambda point: reasons[point.number]):
            labels = [point.label for point in members]
            which = "all points" if len(labels) == len(points) > 1 else "; ".join(labels)
            yield Omission(f"{function_title(function)}, {which}", reason)


def _assumptions(chosen: Sequence[PlanPoint], stored: Mapping[str, Point]) -> Iterator[str]:
    pairs = [(point, stored.get(str(point.number))) for point in chosen]
    measured = [(point, found) for point, found in pairs if found and "reading" in found]
    if any(found.readings["reference"].u is not None for _, found in measured):
        yield (
            "The standard meets its specification: it is warmed up, zeroed as its maker asks, "
            "and within 5 °C of its calibration temperature."
        )
    stated: dict[str, dict[str, None]] = {}
    for point, found in measured:
        if point.standard_accuracy is not None and found.readings["reference"].u is None:
            titles = stated.setdefault(point.standard_accuracy.text, {})
            titles[function_title(point.function)] = None
    if stated:
        named = len({point.function for point, _ in measured}) > 1
        figures = (text + f" ({', '.join(titles)})" * named for text, titles in stated.items())
        yield (
            f"The standard is accurate to {'; '.join(figures)}, as the plan or the operator stated."
        )
    if any(len(found.values("reading")) == 1 for _, found in measured):
        yield "Where the item was read once, its indication was steady to half a step."
