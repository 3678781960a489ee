"""Printing: tables for people, JSON for scripts."""

import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as TextTable

from labcal.records import RunRecord
from labcal.results import Result, ResultWarning, Table, to_json
from labcal.results.formatting import coverage_note, formatted, numeric
from labcal.results.tables import budget_tables, tables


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


def print_result(result: Result) -> None:
    for table in (*tables(result), *budget_tables(result)):
        print_table(table)
    for assumption in result.assumptions:
        say(f"Assumed: {assumption}")
    for omission in result.omissions:
        say(f"Left out: {omission.what}. {omission.reason}", "yellow")
    print_warnings(result.warnings)
    if result.verdict is not None:
        word, colour = ("PASS", "green") if result.verdict.passed else ("FAIL", "red")
        say(f"{word}: {result.verdict.message}", f"bold {colour}")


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


def print_run(run: RunRecord, result: Result | None, as_json: bool) -> None:
    if as_json:
        print_json({**run_summary(run), "result": to_json(result) if result else None})
        return
    if result is not None:
        print_result(result)
    mark = ", SIMULATED" if run.simulated else ""
    say(f"Run {run.id} ({run.procedure}{mark}): {run.state}, {run.readings} readings.", "bold")
    if run.message:
        say(run.message)
    if run.state == "interrupted":
        say(f"Go on with: labcal resume {run.id}")
