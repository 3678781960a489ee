"""The settings of a run from a test plan."""

import re
from typing import Annotated, Literal

from pydantic import Field

from labcal.errors import InputError
from labcal.procedures.plans.plan import Plan
from labcal.procedures.plans.reader import function_named, shipped_plans
from labcal.sequencing import Settings
from labcal.sequencing.settings import STEERS, Shown


class PlanSettings(Settings):
    plan: Annotated[str, Shown("first", shipped_plans, steers=True)] = Field(
        "hp34401a",
        title="Plan",
        description=f"A .toml, .csv or .xlsx file, or one of: {', '.join(shipped_plans())}",
    )
    functions: str = Field(
        "", title="Functions", description="Only these, such as dcv, ohms. Empty for all"
    )
    skip: str = Field(
        "", title="Points to skip", description="By their numbers in the plan, such as 6, 11-13"
    )
    reading: Literal["automatic", "connected", "by-eye"] = Field(
        "automatic",
        title="Reading the item",
        description="Automatic follows the plan and the bench",
    )
    standard: Literal["automatic", "calibrator", "reference-meter", "by-hand"] = Field(
        "automatic", title="Standard", description="Automatic follows the plan and the bench"
    )
    standard_accuracy: str = Field(
        "",
        title="Accuracy of the standard",
        description="Where no driver knows it. A limit, such as 0.02 % of reading + 1 mV",
    )
    on_failure: Annotated[Literal["ask", "continue"], STEERS] = Field(
        "ask", title="When a point fails", description="Offer to retake it, or go on"
    )
    # The run's own copy of its plan, so that a changed file cannot change the run.
    kept_plan: Annotated[str, Shown("never")] = Field("", title="Kept plan")
    kept_plan_of: Annotated[str, Shown("never")] = Field("", title="Name of the kept plan")


def chosen_functions(plan: Plan, text: str) -> set[str]:
    """The plan's functions that the setting `functions` names; all of them if it is empty."""
    known = list(dict.fromkeys(point.function for point in plan.points))
    chosen = set()
    for word in filter(None, map(str.strip, re.split("[,;]", text))):
        name = (function_named(word) or word).casefold()
        found = [function for function in known if function.casefold() == name]
        if not found:
            cause = f"The plan has no function {word!r}. It has: {', '.join(known)}."
            raise InputError(f"Setting 'functions': {cause}", field="functions", cause=cause)
        chosen.update(found)
    return chosen or set(known)


def skipped_numbers(plan: Plan, text: str) -> set[int]:
    """The numbers of the points that the setting `skip` names."""
    count, numbers = len(plan.points), set[int]()
    for part in filter(None, re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text))):
        match = re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= count:
            cause = f"{part[:20]!r} is not a point's number from 1 to {count}, or a span like 1-2."
            raise InputError(f"Setting 'skip': {cause}", field="skip", cause=cause)
        numbers.update(range(first, last + 1))
    return numbers
