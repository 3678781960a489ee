"""What a plan costs the operator, and the uncertainty that it can be expected to reach."""

import math
from dataclasses import dataclass

from labcal.procedures.angle.settings import PLANS, AngleSettings
from labcal.results import Column, Table
from labcal.sequencing import Overview
from labcal.solvers._translation import plan_shifts

# Seconds that a practised operator is assumed to need. None was timed on a real bench.
_TURN_HEAD, _SET_TABLE, _LEVEL_AND_CLAMP = 25, 15, 120
_READING, _READINGS_TO_SETTLE = 2, 4
_SCALE_TURNS = 3
# The level's noise and wander at one position, in arcseconds, with six readings; and the number of
# harmonics. Both are those of the simulated bench.
_LEVEL_NOISE, _HARMONICS = 0.11, 5


@dataclass(frozen=True)
class Effort:
    """`seconds` is for one set. `expanded` is a curve's rms U, in arcseconds."""

    actions: int
    seconds: float
    expanded: float

    @classmethod
    def of(cls, settings: AngleSettings) -> "Effort":
        moves, shifts = 360 // settings.chosen_step, settings.chosen_shifts
        # Each set also needs the table set, the level levelled and clamped, and its scale found.
        # The stack is checked, and the head brought to 0°, once.
        actions = 2 + len(shifts) * (2 * moves + 3 + _SCALE_TURNS)
        reading = _READING * (_READINGS_TO_SETTLE + settings.readings)
        seconds = (moves + _SCALE_TURNS) * _TURN_HEAD + (moves + 1) * _SET_TABLE + _LEVEL_AND_CLAMP
        seconds += (moves + 1 + _SCALE_TURNS) * reading
        order = settings.order or min(_HARMONICS, (moves - 1) // 2)
        plan = plan_shifts(settings.chosen_step, harmonics=order, shifts=shifts)
        noise = math.hypot(_level_noise(settings), settings.repeatability)
        return cls(actions, seconds, 2 * plan.noise * noise)


def _level_noise(settings: AngleSettings) -> float:
    """Of the mean of the readings at one position, in arcseconds."""
    usual: int = AngleSettings.model_fields["readings"].default
    return _LEVEL_NOISE * math.sqrt(usual / settings.readings)


def overview(settings: AngleSettings) -> Overview:
    """The chosen plan beside the others."""
    plans = {}
    for name in PLANS:
        shared = settings.model_dump(include={"readings", "repeatability"})
        other = AngleSettings.read({**shared, "plan": name})
        plans[name] = settings if name == settings.plan else other
    efforts = {name: Effort.of(each) for name, each in plans.items()}
    minutes = {n: 5 * round(efforts[n].seconds * len(plans[n].chosen_shifts) / 300) for n in plans}
    columns = (
        Column("Plan", tuple(name + " (chosen)" * (name == settings.plan) for name in plans)),
        Column("Step", tuple(float(each.chosen_step) for each in plans.values()), "°"),
        Column("Sets", tuple(float(len(each.chosen_shifts)) for each in plans.values())),
        Column("Actions", tuple(float(each.actions) for each in efforts.values())),
        Column("Time", tuple(map(float, minutes.values())), "min"),
        Column("Expected U", tuple(round(each.expanded, 2) for each in efforts.values()), "arcsec"),
        Column("Harmonics", tuple(_resolved(each) for each in plans.values())),
    )
    chosen = efforts[settings.plan]
    return Overview(
        "Plans for the angle calibration",
        (
            f"This plan takes {chosen.actions} actions by hand and about {minutes[settings.plan]} "
            'minutes. The setting "plan" chooses another.',
            f"The time allows {_TURN_HEAD} s to set the head and {_SET_TABLE} s to set the table. "
            f"U is for a level with {_level_noise(settings):.2g}″ of noise, and errors of "
            f"{_HARMONICS} harmonics. A table's own error at each position adds to it between "
            "positions.",
        ),
        (Table("Plans", columns),),
    )


def _resolved(settings: AngleSettings) -> str:
    plan = plan_shifts(settings.chosen_step, shifts=settings.chosen_shifts)
    blind = ", ".join(map(str, plan.blind))
    return f"to {settings.order or plan.harmonics}" + f"; blind to {blind}" * bool(blind)
