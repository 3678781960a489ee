"""`amend`, `reanalyse`, `changes` and `drift`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labcal.cli.options import AsJson, RunId, Sets, assignments
from labcal.cli.records import By
from labcal.errors import InputError

if TYPE_CHECKING:
    from labcal.records import Store

app = typer.Typer()


@app.command()
def amend(
    run_id: RunId,
    sets: Sets = None,
    standards: Annotated[
        bool, typer.Option("--standards", help="Read its standards from the register again.")
    ] = False,
    by: By = "",
    as_json: AsJson = False,
) -> None:
    """Fill in or correct a run's details, such as the customer, as a new revision."""
    from labcal.cli.output import print_json
    from labcal.records import Store
    from labcal.runs import reanalysis

    if not sets and not standards:
        raise InputError("Say what to change, such as --set customer=NAME.")
    with Store() as store:
        changes = assignments("--set", sets)
        revision = reanalysis.amend(store, run_id, changes, new_standards=standards, by=by)
        if as_json:
            print_json({"id": run_id, "revision": revision, "settings": store.run(run_id).settings})
        else:
            _say_revised(store, run_id, revision)


@app.command()
def reanalyse(
    run_id: RunId,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; the certificate prints it.")],
    sets: Sets = None,
    by: By = "",
    as_json: AsJson = False,
) -> None:
    """Solve a run's stored readings again, as a new revision."""
    from labcal.cli.records.runs import print_stored
    from labcal.records import Store
    from labcal.runs import reanalysis

    with Store() as store:
        revision = reanalysis.reanalyse(store, run_id, assignments("--set", sets), reason, by=by)
        print_stored(store, run_id, revision, as_json, full=True)
        if not as_json:
            _say_revised(store, run_id, revision)


@app.command("changes")
def list_changes(
    run_id: Annotated[str, typer.Argument(metavar="[RUN]", help="Only this run's.")] = "",
    equipment: Annotated[str, typer.Option(metavar="ID", help="Only this entry's.")] = "",
    as_json: AsJson = False,
) -> None:
    """List who changed a run's details or the register, when, and the old and new value."""
    from labcal.cli.output import print_json, print_rows, say
    from labcal.records import Store, changes
    from labcal.records.listing import CHANGE_HEADERS, change_rows, timestamp

    with Store() as store:
        found = [] if run_id or equipment else changes.of_all(store)
        found += changes.of_run(store, run_id) if run_id else []
        found += changes.of_equipment(store, equipment) if equipment else []
    if as_json:
        print_json([asdict(each) | {"time": timestamp(each.time)} for each in found])
    elif found:
        print_rows(CHANGE_HEADERS, change_rows(found))
    else:
        say("Nothing was changed.")


@app.command()
def drift(
    serial: Annotated[str, typer.Argument(help="The item's serial number.")],
    plot: Annotated[Path | None, typer.Option(help="Overlay its curves: .png, .svg, .pdf.")] = None,
    as_json: AsJson = False,
) -> None:
    """Compare an item's results over time."""
    from labcal.cli.output import print_json, print_table, say
    from labcal.files.formats.plots import save_plots
    from labcal.records import Store
    from labcal.records.drift import drift as compare
    from labcal.results.json_format import plain

    with Store() as store:
        found = compare(store, serial)
    if plot is not None:
        save_plots([found.plot], plot)
    if as_json:
        print_json(plain(found))
        return
    if len(found.runs) > 1:
        print_table(found.table)
    say(found.summary)


def _say_revised(store: "Store", run_id: str, revision: int) -> None:
    from labcal.cli.output import say

    say(f"Run {run_id} is at revision {revision}.")
    issued = store.ledger.of_run(run_id)
    if issued is not None and issued.standing == "current" and issued.revision < revision:
        say(
            f"Certificate {issued.number} stays as it was issued. To correct it:\n"
            f"labcal certificate {run_id} --issue --by NAME --replaces {issued.number} "
            "--change TEXT"
        )
