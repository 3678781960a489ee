"""The sweep: a point in every part of the range, in whatever order the source gets there."""

from collections.abc import Callable

import numpy as np

from labcal.procedures.adc.instruments import ConverterBench
from labcal.records import Reading
from labcal.sequencing import CheckFailed, events
from labcal.units import format_quantity

Take = Callable[[], dict[str, Reading] | None]

_COARSE = 5
_SPOILT_IN_A_ROW = 10
_BLOCK = 4


def sweep(bench: ConverterBench, count: int, take: Take) -> None:
    """`take` reads one point, with a "direct" reading, or gives None if the level moved."""
    span = bench.settings.span
    width = 2 * span / count
    # A coarse pass up gives a whole curve early; the pass down fills it in.
    coarse = [*range(0, count - 1, _COARSE), count - 1]
    plan = coarse + [part for part in reversed(range(count)) if part not in coarse]
    covered = {int(point.key) for point in bench.run.points.of(bench.run.step)}

    def part_of(level: float) -> int:
        return int((level + span) // width)

    def is_new(level: float) -> bool:
        return 0 <= part_of(level) < count and part_of(level) not in covered

    def show(target: float | None) -> None:
        done = tuple(part in covered for part in range(count))
        bench.run.show(events.Coverage(-span, span, "V", done, target))

    spoilt = 0
    while left := [part for part in plan if part not in covered]:
        target = -span + (left[0] + 0.5) * width
        show(target)
        bench.source.approach(target)
        bench.wait_for(bench.direct.title, lambda: bench.read(bench.direct), is_new)
        readings = take()
        if readings is not None and is_new(level := float(np.mean(readings["direct"].value))):
            bench.record(str(part_of(level)), readings)
            covered.add(part_of(level))
            spoilt = 0
        elif (spoilt := spoilt + 1) == _SPOILT_IN_A_ROW:
            raise CheckFailed(
                "The level keeps moving while it is read. Let go of the source for two seconds "
                "at each level, and check for a loose or open lead."
            )
    show(None)


def take_pair(bench: ConverterBench, ratio: float) -> dict[str, Reading] | None:
    """Each input in turn and then back again, so that a steady drift of the source cancels."""
    out = {each: bench.block(each, _BLOCK) for each in bench.inputs}
    blocks = {
        each: np.concatenate([out[each], bench.block(each, _BLOCK)]) for each in reversed(out)
    }
    direct = blocks[bench.direct]
    if np.ptp(direct) > bench.settings.steady:
        return None
    for each, block in blocks.items():
        due = float(direct.mean()) * (ratio if each.divided else 1)
        if abs(block.mean() - due) > 0.005 * bench.settings.span:
            raise CheckFailed(
                f"{each.title} reads {format_quantity(float(block.mean()), 'V')} where "
                f"{format_quantity(due, 'V')} was due. Its input may be open: check its leads "
                f"from {each.fed_by}."
            )
    if max(map(np.ptp, blocks.values())) > bench.settings.steady:
        return None
    return {each.quantity: bench.reading(each, blocks[each]) for each in bench.inputs}
