"""`runs`, `show` and `export`."""

from dataclasses import asdict
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labcal.cli.options import AsJson, RunId
from labcal.errors import InputError

if TYPE_CHECKING:
    from labcal.records import Store

app = typer.Typer()

_SCREENFUL = 50


@app.command()
def runs(
    item: Annotated[str, typer.Option(help="Words from the item or its serial number.")] = "",
    customer: Annotated[str, typer.Option(help="Words from the customer.")] = "",
    since: Annotated[str, typer.Option(metavar="DATE", help="The first day: 2026-03-31.")] = "",
    until: Annotated[str, typer.Option(metavar="DATE", help="The last day.")] = "",
    limit: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="How many: 50, or with --json all.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the runs, newest first."""
    from labcal.cli.output import print_json, print_rows, run_summary, say
    from labcal.records import Store
    from labcal.records.decisions import decisions, failed_checks
    from labcal.records.listing import decision_cell, due_notice
    from labcal.records.search import Search

    search, most = Search(item, customer, since, until), limit or _SCREENFUL
    with Store() as store:
        found = search.runs(store, (limit or -1) if as_json else most + 1)
        decided = decisions(store, [run.id for run in found])
        failed = failed_checks(store, [run.id for run in found])
        notice = due_notice(store.register.due(date.today()), date.today())
    if as_json:
        print_json(
            [
                run_summary(run)
                | {"decision": decided.get(run.id) or None, "check_failed": run.id in failed}
                for run in found
            ]
        )
        return
    if not found:
        say(
            "There are no runs yet. `labcal demo` makes one."
            if search == Search()
            else "None found."
        )
    else:
        print_rows(
            ("Run", "Started", "Procedure", "Item", "Customer", "Outcome", "Readings", "Bench"),
            (
                (
                    run.id,
                    f"{datetime.fromtimestamp(run.started):%Y-%m-%d %H:%M}",
                    run.procedure,
                    f"{run.settings.get('item', '')} {run.settings.get('serial', '')}".strip(),
                    run.settings.get("customer", ""),
                    decision_cell(decided.get(run.id, ""), check_failed=run.id in failed)
                    or run.state,
                    "" if run.snapshot.analysis else str(run.readings),
                    run.origin,
                )
                for run in found[:most]
            ),
        )
        if len(found) > most:
            say(f"These are the newest {most}. --limit shows more.")
    if notice:
        say(f"{notice} `labcal equipment due` lists them.")


@app.command()
def show(
    run_id: RunId,
    revision: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="An earlier revision; the first is 1.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Add revision, standards and conformity to the JSON.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw its plots: .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print a run and its result."""
    from labcal.files.formats.plots import save_plots
    from labcal.records import Store
    from labcal.results.views import plots

    with Store() as store:
        run, result = store.run(run_id), store.result(run_id, revision)
        if revision is not None and result is None:
            raise InputError(f"Run {run_id} has no revision {revision}.")
        if plot is not None:
            if result is None:
                raise InputError(f"Run {run_id} is {run.state}, so it has no result to plot.")
            save_plots(plots(result), plot, lambda name: store.attachment(run_id, name))
        print_stored(
            store, run_id, revision, as_json, full=full or revision is not None, tables=True
        )


def print_stored(
    store: "Store",
    run_id: str,
    revision: int | None,
    as_json: bool,
    *,
    full: bool = False,
    tables: bool = False,
) -> None:
    """A run with all that the records know of it. Unless `full`, its JSON is that of `run`.

    People get the result's headline and a few rows or, with `tables`, all of it.
    """
    from labcal.cli.output import print_json, print_run, run_summary, say
    from labcal.records.listing import describe
    from labcal.results import to_json
    from labcal.results.conformity import summary

    run, result = store.run(run_id), store.result(run_id, revision)
    revisions, issued = store.revisions(run_id), store.ledger.of_run(run_id)
    settings = revisions[revision - 1].settings if revision else run.settings
    conformity = summary(result, settings)
    if as_json and not full:
        decided = {"conformity": conformity} if conformity else {}
        print_json({**run_summary(run), "result": result and to_json(result), **decided})
        return
    if as_json:
        print_json(
            {
                **run_summary(run),
                "settings": settings,
                "result": to_json(result) if result else None,
                "revision": revision or len(revisions),
                "software": run.snapshot.software,
                "standards": [asdict(entry) for _, entry in store.standards(run_id, revision)],
                "conformity": conformity,
                "certificate": issued.number if issued else None,
            }
        )
        return
    print_run(run, result, settings, full=tables)
    for each_revision in revisions[1:]:
        why, by = each_revision.reason or "details changed", each_revision.by
        say(f"Revision {each_revision.number}: {why}" + f" ({by})" * bool(by))
    if issued is not None:
        say(describe(issued))


@app.command()
def export(
    run_id: RunId,
    file: Annotated[Path, typer.Argument(help="A .csv, .xlsx or .json file; .ccmx for a matrix.")],
    as_json: AsJson = False,
) -> None:
    """Write a run's raw readings, one per row in the order taken."""
    from labcal.cli.output import print_json, say
    from labcal.records import Store
    from labcal.records.export import export_readings

    with Store() as store:
        export_readings(store, run_id, file)
        count = 0 if file.suffix.lower() == ".ccmx" else store.run(run_id).readings
    if as_json:
        print_json({"file": str(file), "readings": count})
    else:
        what = "The matrix is" if file.suffix.lower() == ".ccmx" else f"{count} readings"
        say(f"{what} written to {file}")
