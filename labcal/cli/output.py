"""Printing: tables for people, JSON for scripts."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as TextTable

from labcal.records import RunRecord
from labcal.results import Result, ResultWarning, Table
from labcal.results.formatting import coverage_note, formatted, numeric
from labcal.results.headline import Headline, brief_tables, headline
from labcal.results.tables import budget_tables, tables

_COLOURS = {"info": "default", "good": "green", "warning": "yellow", "bad": "red"}


def console(*, stderr: bool = False) -> Console:
    # Users' text is never read as markup.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str = "", style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def print_rows(
    headers: Sequence[str], rows: Iterable[Sequence[str]], numbers: Sequence[bool] = ()
) -> None:
    table = TextTable(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, header in enumerate(headers):
        right = index < len(numbers) and numbers[index]
        table.add_column(header, justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    screen = console()
    # Squeezed into a narrow screen, a number would be split over two lines.
    needed = screen.measure(table, options=screen.options.update(max_width=400)).minimum
    screen.width = max(screen.width, needed) if screen.is_terminal else max(needed, 160)
    screen.print(table)


def print_table(table: Table) -> None:
    say(table.title, "bold")
    print_rows(*formatted(table), numeric(table))
    if note := " ".join(filter(None, (table.note, coverage_note(table)))):
        say(f"{note}\n", "dim")


def print_warnings(warnings: Iterable[ResultWarning]) -> None:
    for warning in warnings:
        say(f"Warning ({warning.code}): {warning.message}", "yellow")


def print_result(
    result: Result,
    settings: Mapping[str, Any],
    *,
    full: bool,
    notes: Iterable[str] = (),
    whole_curves: bool = False,
) -> None:
    """The headline and a few rows or, if `full`, everything. `notes` tell how files were read."""
    lead = headline(result, settings)
    notes = [*notes, *lead.notes]
    if full:
        for table in (*tables(result), *budget_tables(result)):
            print_table(table)
        for assumption in result.assumptions:
            say(f"Assumed: {assumption}")
        say()
        # So much would scroll a headline at the top out of sight.
        _print_headline(lead, [each for each in notes if each not in result.assumptions])
        return
    _print_headline(lead, notes)
    say()
    for table in brief_tables(result, whole_curves=whole_curves):
        say(table.title, "bold")
        print_rows(*formatted(table), numeric(table))


def _print_headline(lead: Headline, notes: Iterable[str]) -> None:
    say(f"{lead.decision}. {lead.reason}", f"bold {_COLOURS[lead.tone]}")
    for figure in lead.figures:
        say(f"{figure.name}: {figure.value} {figure.detail}", "bold")
    print_warnings(lead.warnings)
    for text in lead.left_out:
        say(f"Left out: {text}", "yellow")
    for note in notes:
        say(note, "dim")


def run_summary(run: RunRecord) -> dict[str, Any]:
    return {
        "id": run.id,
        "procedure": run.procedure,
        "state": run.state,
        "readings": run.readings,
        "simulated": run.simulated,
        "started": datetime.fromtimestamp(run.started).astimezone().isoformat(timespec="seconds"),
        "message": run.message,
        "settings": run.settings,
    }


def print_run(
    run: RunRecord, result: Result | None, settings: Mapping[str, Any], *, full: bool
) -> None:
    """`settings` are those of the revision that gave `result`."""
    if result is not None:
        print_result(result, settings, full=full)
    mark = ", SIMULATED" if run.simulated else ""
    # A kept file stores every cell, so its count would not be that of the rows.
    count = "" if run.snapshot.analysis else f", {run.readings} readings"
    say(f"Run {run.id} ({run.procedure}{mark}): {run.state}{count}.", "bold")
    if run.message:
        say(run.message)
    if run.state == "interrupted":
        say(f"Go on with: labcal resume {run.id}")
    if result is not None and not full:
        say(f"For every table, the budget and the assumptions: labcal show {run.id}")
