"""`equipment`: the register of standards and items."""

from dataclasses import asdict
from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labcal.cli.options import AsJson
from labcal.errors import InputError

if TYPE_CHECKING:
    from labcal.records import Entry

app = typer.Typer(help="Keep the register of standards and items.")

Id = Annotated[str, typer.Argument(metavar="ID", help="Your own short name for it, such as DMM-1.")]
Kind = Annotated[str | None, typer.Option(help="standard (the default) or item.")]
Description = Annotated[str | None, typer.Option(help="What it is.")]
Model = Annotated[str | None, typer.Option(help="As in a bench file, such as hp3458a.")]
Serial = Annotated[str | None, typer.Option(help="A run finds its standards by this.")]
Certificate = Annotated[str | None, typer.Option(help="The number of its own certificate.")]
CalibratedBy = Annotated[str | None, typer.Option(help="Who issued that.")]
Calibrated = Annotated[str | None, typer.Option(metavar="DATE", help="Such as 2026-03-31.")]
Due = Annotated[str | None, typer.Option(metavar="DATE", help="The last day that it may be used.")]
Uncertainty = Annotated[str | None, typer.Option(help='Such as "4 uV/V (k = 2)".')]


@app.callback(invoke_without_command=True)
def _list_by_default(context: typer.Context, as_json: AsJson = False) -> None:
    if context.invoked_subcommand is None:
        list_equipment(as_json)


@app.command("list")
def list_equipment(as_json: AsJson = False) -> None:
    """List the register, and what is due."""
    from labcal.cli.output import print_json, say
    from labcal.records import Store

    with Store() as store:
        entries = store.register.entries()
    if as_json:
        print_json([_facts(entry) for entry in entries])
    elif entries:
        _print(entries)
    else:
        say("The register is empty. `labcal equipment add --help` says how to fill it.")


@app.command(
    "update", help="Change an entry, as after a recalibration. Past runs keep the old one."
)
@app.command("add", help="Add a standard or an item.")
def enter(
    context: typer.Context,
    name: Id,
    kind: Kind = None,
    description: Description = None,
    model: Model = None,
    serial: Serial = None,
    certificate: Certificate = None,
    calibrated_by: CalibratedBy = None,
    calibrated: Calibrated = None,
    due: Due = None,
    uncertainty: Uncertainty = None,
    retired: Annotated[
        bool | None, typer.Option("--retired/--in-use", help="Whether it is out of use.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    from labcal.cli.output import print_json
    from labcal.records import Entry, Store

    given = {key: value for key, value in context.params.items() if value is not None}
    del given["name"], given["as_json"]
    with Store() as store:
        if context.info_name == "add":
            entry = store.register.add(Entry(name, **given))
        elif given:
            entry = store.register.update(name, given)
        else:
            raise InputError("Say what to change, such as --due 2027-03-31.")
    if as_json:
        print_json(_facts(entry))
    else:
        _print([entry])


@app.command()
def show(name: Id, as_json: AsJson = False) -> None:
    """Print an entry's history, and every certificate that relied on it."""
    from labcal.cli.output import print_json, print_rows, say
    from labcal.records import Store
    from labcal.records.listing import CERTIFICATE_HEADERS, certificate_rows

    with Store() as store:
        history = store.register.history(name)
        entry = history[-1][1]
        relying = store.ledger.relying_on(entry.id)
        rows = certificate_rows(store, relying)
    entered = [(f"{datetime.fromtimestamp(when):%Y-%m-%d %H:%M}", old) for when, old in history]
    if as_json:
        past = [{"entered": when, **asdict(old)} for when, old in entered]
        print_json({**_facts(entry), "history": past, "certificates": [c.number for c in relying]})
        return
    _print([entry])
    print_rows(
        ("Entered", "Certificate", "Calibrated on", "Due", "Uncertainty"),
        (
            (when, old.certificate, old.calibrated, old.due, old.uncertainty)
            for when, old in entered
        ),
    )
    say("Certificates that relied on it:" if rows else "No certificate relied on it.")
    if rows:
        print_rows(CERTIFICATE_HEADERS, rows)


def _facts(entry: "Entry") -> dict[str, Any]:
    return {**asdict(entry), "status": entry.status(date.today())}


def _print(entries: "list[Entry]") -> None:
    from labcal.cli.output import print_rows
    from labcal.records.listing import EQUIPMENT_HEADERS, equipment_rows

    rows = equipment_rows(entries)
    used = [place for place in range(len(EQUIPMENT_HEADERS)) if any(row[place] for row in rows)]
    print_rows([EQUIPMENT_HEADERS[n] for n in used], ([row[n] for n in used] for row in rows))
