"""One table for the points as found and as left."""

from dataclasses import replace

from labcal.certificates.model import Measurement
from labcal.results import Column, MeasuredPoint, Table
from labcal.results.columns import TUR_NOTE
from labcal.results.formatting import coverage_note, formatted
from labcal.results.points import MOST_ROWS, PointGroup, groups, point_table

_SHARED = ("Range", "Going", "Reference", "Limit")
_LEFT_OUT = ("k", "TUR")


def paired_tables(found: Measurement, left: Measurement) -> dict[str, tuple[Table, list[str]]]:
    """By the title of the two tables that it replaces: the table, and each column's stage.

    Points are matched by range, nominal value and direction. One that only one run has leaves
    the other's cells empty. Groups with no match, or with repeated points, are not paired.
    """
    before, paired = {group.name: group for group in groups(found.result)}, {}
    for group in groups(left.result):
        old = before.get(group.name)
        if old is not None and _can_pair(old, group):
            paired[point_table(group).title] = _paired(old, group)
    return paired


def _key(point: MeasuredPoint) -> tuple[object, ...]:
    return point.range, point.reference if point.nominal is None else point.nominal, point.direction


def _can_pair(*both: PointGroup) -> bool:
    keys = [{_key(point) for point in group.points} for group in both]
    distinct = all(len(k) == len(g.points) <= MOST_ROWS for k, g in zip(keys, both, strict=True))
    return distinct and 2 * len(keys[0] & keys[1]) > len(keys[0] | keys[1])


def _paired(old: PointGroup, new: PointGroup) -> tuple[Table, list[str]]:
    # Printed as one group, the two runs share their prefixes.
    both = replace(
        new,
        points=(*_staged(old, "as found"), *_staged(new, "as left")),
        rows=(*old.rows, *new.rows),
    )
    table = point_table(both, all_rows=True)
    headers, rows = formatted(table)
    stages = [
        {_key(point): row for point, row in zip(group.points, part, strict=True)}
        for group, part in ((old, rows[: len(old.points)]), (new, rows[len(old.points) :]))
    ]
    keys = list(stages[1] | stages[0])
    shared, own = [], []
    for place, header in enumerate(headers):
        name = header.partition(" (")[0]
        cells = [[stage[key][place] if key in stage else "" for key in keys] for stage in stages]
        if name in _SHARED and all(_agree(a, b) for a, b in zip(*cells, strict=True)):
            shared.append(Column(header, tuple(b or a for a, b in zip(*cells, strict=True))))
        elif name not in _LEFT_OUT:
            own.append([Column(header, tuple(each)) for each in cells])
    columns = (*shared, *(pair[0] for pair in own), *(pair[1] for pair in own))
    note = table.note.replace(f" {TUR_NOTE}", "")
    stage_of = [""] * len(shared) + ["As found"] * len(own) + ["As left"] * len(own)
    return Table(table.title, columns, f"{note} {coverage_note(table)}"), stage_of


def _staged(group: PointGroup, stage: str) -> list[MeasuredPoint]:
    """The points, with their remarks saying which run they are of."""
    return [
        replace(point, note=f"{stage}, {point.note}".strip(", "))
        if point.note or point.retaken
        else point
        for point in group.points
    ]


def _agree(first: str, second: str) -> bool:
    """Whether two cells hold the same value, though perhaps to more or fewer digits."""

    def bare(cell: str) -> tuple[str, str]:
        number, _, unit = cell.partition(" ")
        return number.rstrip("0").rstrip(".") if "." in number else number, unit

    return not first or not second or bare(first) == bare(second)
