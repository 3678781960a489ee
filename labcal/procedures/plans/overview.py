"""A plan as the operator sees it before a run."""

from collections.abc import Collection, Sequence

from labcal.procedures.plans.plan import Plan, PlanPoint, function_title
from labcal.results import Column, Table
from labcal.sequencing import Overview, Selection


def plan_overview(plan: Plan, points: Sequence[PlanPoint], skipped: Collection[int]) -> Overview:
    """`points` are those of the chosen functions, and `skipped` the numbers left out of them."""
    cells: dict[str, list[str]] = {
        "No.": [str(point.number) for point in points],
        "Function": [function_title(point.function) for point in points],
        "Range": [point.quantity(point.range) if point.range else "" for point in points],
        "Value": [point.quantity(point.nominal) + " ⚠" * point.hazardous for point in points],
        "Going": [point.direction or "" for point in points],
        "Limit": [f"±{point.quantity(point.limit(point.nominal), 4)}" for point in points],
        "Tolerance": [point.tolerance.text for point in points],
    }
    columns = tuple(Column(name, tuple(texts)) for name, texts in cells.items() if any(texts))
    dangerous = [point for point in points if point.hazardous and point.number not in skipped]
    hazard = ""
    if dangerous:
        highest = dangerous[0].quantity(max(abs(point.nominal) for point in dangerous))
        hazard = f"This plan applies up to {highest}. You will be asked before each point marked ⚠."
    accuracies = dict.fromkeys(p.standard_accuracy.text for p in points if p.standard_accuracy)
    notes = (
        plan.notes,
        *(f"A standard with no known specification is taken to be within {x}." for x in accuracies),
    )
    return Overview(
        plan.title,
        tuple(filter(None, notes)),
        (Table(f"Points of {plan.source}", columns),),
        hazard,
        Selection(
            "skip", tuple(cells["No."]), tuple(cells["Function"]), frozenset(map(str, skipped))
        ),
    )
