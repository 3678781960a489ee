"""`labcal plan-shifts`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from labcal.cli.options import AsJson
from labcal.errors import listed

if TYPE_CHECKING:
    from labcal.solvers._translation import ShiftPlan

app = typer.Typer()


@app.command("plan-shifts")
def plan(
    step: Annotated[float, typer.Option(help="Degrees between the positions of a set.")] = 10,
    sets: Annotated[
        int | None, typer.Option(help="Times round the circle: 3, or as many as --shifts.")
    ] = None,
    resolution: Annotated[
        float | None,
        typer.Option(help="Shifts are multiples of this, in degrees; by default, of the step."),
    ] = None,
    devices: Annotated[int, typer.Option(help="2, or 1 if compared with itself.")] = 2,
    harmonics: Annotated[
        int | None, typer.Option(help="The highest that matters; by default all the step resolves.")
    ] = None,
    shifts: Annotated[
        str | None, typer.Option(metavar="S,S,...", help="Your own shifts, to be judged.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Choose the shifts of an angle calibration, or see what your own would miss."""
    from labcal.cli.output import print_json, print_rows, say
    from labcal.solvers._translation import MOST_SETS, plan_shifts
    from labcal.units import parse_quantity

    own = None
    if shifts is not None:
        typed = [parse_quantity(part, "°") for part in shifts.split(",")]
        own = plan_shifts(step, devices=devices, harmonics=harmonics, shifts=typed)
    if sets is None:
        sets = 3 if own is None else min(len(own.shifts), MOST_SETS)
    best = plan_shifts(step, sets, resolution, devices=devices, harmonics=harmonics)
    if as_json:
        print_json({"format": 1, **asdict(best), **({"own": asdict(own)} if own else {})})
        return
    plans = {"Planned": best, **({"Yours": own} if own else {})}
    say(f"{best.positions} positions a set; harmonics up to {best.harmonics}.")
    print_rows(
        ("Plan", "Shifts (°)", "Blind harmonics", "Noise", "Noisiest harmonic", "Same positions"),
        [_row(name, each) for name, each in plans.items()],
    )
    say("Noise is a curve's uncertainty per unit noise of one reading, blind harmonics apart.")
    say("Drift adds to it. To measure the drift, end each set with its first position again.")
    if not all(each.same_positions for each in plans.values()):
        say(
            "Where the sets read different positions, a table's own error at each position looks "
            "like noise, and widens its band. Shifts that are multiples of the step, a stated "
            "--noise or repeated readings settle it.",
            "yellow",
        )
    if own is not None and own.blind:
        miss = "cannot be told apart between the devices" if devices == 2 else "cannot be seen"
        say(f"With your shifts, these harmonics {miss}: {listed(own.blind, 12)}.", "yellow")
    if best.blind:
        say("Every choice leaves a harmonic blind: add a set, or use a finer resolution.", "yellow")


def _row(name: str, plan: "ShiftPlan") -> tuple[str, ...]:
    worst, order = max((noise or 0, n) for n, noise in enumerate(plan.noise_by_harmonic, 1))
    return (
        name,
        ", ".join(f"{shift:g}" for shift in plan.shifts),
        ", ".join(map(str, plan.blind)) or "none",
        f"{plan.noise:.2f}",
        f"{order} ({worst:.2f})",
        "yes" if plan.same_positions else "no",
    )
