"""A run's raw readings, one per row in the order taken."""

import csv
import gc
import io
import json
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from labcal.errors import InputError, LabcalError
from labcal.files.output import check_output, write_output
from labcal.records import Store

Cell = str | float | None
COLUMNS = (
    "point",
    "time",
    "step",
    "key",
    "instrument",
    "quantity",
    "value",
    "unit",
    "u",
    "excluded",
)
_SHEET_ROWS = 1_048_575


def export_readings(store: Store, run_id: str, path: Path) -> None:
    """Write .csv, .xlsx or .json. Readings that were set aside are there too, with the reason.

    A .ccmx file takes a colorimeter's matrix instead.
    """
    if path.suffix.lower() == ".ccmx":
        _export_ccmx(store, run_id, path)
        return
    writers = {".csv": readings_csv, ".xlsx": _workbook, ".json": _json}
    writer = writers.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: the name must end in .csv, .xlsx, .json or .ccmx.")
    check_output(path)
    content = writer(store, run_id)
    write_output(path, content)


def _export_ccmx(store: Store, run_id: str, path: Path) -> None:
    """A run's matrix, under the names of its item and its standard."""
    from labcal.files.formats.ccmx import write_ccmx

    run, result = store.run(run_id), store.result(run_id)
    if result is None:
        raise InputError(f"Run {run_id} is {run.state}, and has no matrix.")
    analysis = run.snapshot.analysis
    keywords = dict(analysis.facts.get("keywords", {})) if analysis else {}
    for entry in run.snapshot.instruments.values():
        if name := {"item": "INSTRUMENT", "standard": "REFERENCE"}.get(entry.part):
            keywords[name] = entry.title
    display = run.settings.get("light", "")
    keywords["DISPLAY"] = f"SIMULATED {display}".strip() if run.simulated else display
    write_ccmx(path, result, keywords)


def readings_csv(store: Store, run_id: str) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    writer.writerows([_inert(cell) for cell in row] for row in _rows(store, run_id))
    return text.getvalue().encode()


def _inert(cell: Cell) -> Cell:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def _json(store: Store, run_id: str) -> bytes:
    rows = (json.dumps(dict(zip(COLUMNS, row, strict=True))) for row in _rows(store, run_id))
    return ("[\n" + ",\n".join(rows) + "\n]\n").encode()


def _workbook(store: Store, run_id: str) -> bytes:
    from lxml.etree import LxmlError

    try:
        return _build_workbook(store, run_id)
    except (OSError, LxmlError):
        # The half-written sheets would fail again, noisily, when they are collected.
        hook, sys.unraisablehook = sys.unraisablehook, lambda unraisable: None
    gc.collect()
    sys.unraisablehook = hook
    raise LabcalError(
        "The workbook cannot be made, because the folder for temporary files is full or cannot "
        "be written to. Free some disk space, or export to .csv."
    )


def _build_workbook(store: Store, run_id: str) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if store.run(run_id).readings > _SHEET_ROWS:
        raise InputError(f"A sheet holds {_SHEET_ROWS:,} readings at most. Export to .csv.")
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("Readings")

    def typed(cell: Cell) -> object:
        if not isinstance(cell, str):
            return cell
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", cell))
        text.data_type = "s"  # never a formula
        return text

    sheet.append(COLUMNS)
    for row in _rows(store, run_id):
        sheet.append([typed(cell) for cell in row])
    run, about = store.run(run_id), workbook.create_sheet("Run")
    facts = {"run": run.id, "procedure": run.procedure, "bench": run.origin, **run.settings}
    for key, value in facts.items():
        about.append([key, typed(value if isinstance(value, int | float) else str(value))])
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _rows(store: Store, run_id: str) -> Iterator[tuple[Cell, ...]]:
    for point in store.points(run_id, excluded_too=True):
        when = datetime.fromtimestamp(point.time, UTC).isoformat(timespec="milliseconds")
        for quantity, reading in point.readings.items():
            place = (point.number, when, point.step, point.key, reading.instrument, quantity)
            for value in point.values(quantity).tolist():
                yield *place, value, reading.unit, reading.u, point.exclusion
