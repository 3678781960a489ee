"""Whether a table's decimal mark is a point or a comma."""

from collections.abc import Mapping
from pathlib import Path

from labcal.errors import InputError
from labcal.files.tables.body import Body
from labcal.files.tables.cells import Marks
from labcal.files.tables.columns import ReadOptions
from labcal.files.tables.layout import Layout
from labcal.files.tables.table import decimal_of
from labcal.results import ResultWarning


def decimal_marks(
    path: Path, layout: Layout, body: Body, columns: Mapping[str, list[str]], options: ReadOptions
) -> tuple[dict[str, str], list[ResultWarning]]:
    """Each column's mark: by its own cells, else by the rest of the table."""
    if given := decimal_of(options):
        return dict.fromkeys(columns, given), []
    own = {name: Marks.of(cells) for name, cells in columns.items()}
    first = [cells for _, cells in layout.sample[:200]]
    table = Marks.of([cells[i] for cells in first for i in layout.pattern if i < len(cells)])
    proven = {marks.proven for marks in (*own.values(), table)} - {None}
    delimiter = layout.grid.delimiter
    chosen, warnings = {}, []
    for name, marks in own.items():
        mark = "," if "," in marks.either else "."
        chosen[name] = marks.proven or mark
        if marks.proven or not marks.either or proven == {mark}:
            continue
        if mark == "." and not proven and delimiter != ";":
            continue
        line = body.lines[columns[name].index(marks.either)]
        question = f"line {line}: in {marks.either!r} the '{mark}' may mark decimals or thousands."
        if proven or delimiter != ";" or marks.hundreds:
            raise InputError(
                f"{path}, {question} It is ambiguous: name the decimal mark with --decimal '.' or "
                "--decimal ','."
            )
        message = f"{path.name}, {question} It was read as the decimal mark; --decimal chooses it."
        warnings = [ResultWarning("decimal-mark", message)]
    return chosen, warnings
