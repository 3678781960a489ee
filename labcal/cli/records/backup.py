"""`backup` and `restore`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from labcal.cli.options import AsJson

app = typer.Typer()

Archive = Annotated[Path, typer.Argument(help="A .zip file.")]


@app.command()
def backup(
    file: Archive,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace even a backup that holds more records.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Save all runs, certificates, equipment and settings in one file."""
    from labcal.cli.output import print_json, say
    from labcal.records import Store
    from labcal.records.backup import back_up
    from labcal.records.laboratory import logo_file

    with Store() as store:
        contents = back_up(store, file, logo_file(store.folder), replace=replace)
    if as_json:
        print_json({"file": str(file), **asdict(contents)})
    else:
        say(f"Backed up to {file} ({contents}).")


@app.command()
def restore(
    file: Archive,
    replace: Annotated[
        bool, typer.Option("--replace", help="Set aside the records that are there now.")
    ] = False,
    last_certificate: Annotated[
        str, typer.Option(metavar="NUMBER", help="The last number issued, if the records lost it.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    """Bring back all that a backup holds."""
    from labcal.cli.output import print_json, say
    from labcal.paths import home
    from labcal.records import backup

    contents = backup.restore(file, home(), replace=replace, last_certificate=last_certificate)
    aside = contents.set_aside
    if as_json:
        print_json({**asdict(contents), "set_aside": aside and str(aside)})
        return
    say(f"Restored from {file} ({contents}).")
    if aside is not None:
        say(f"What was there before is kept in {aside}")
    if contents.warning:
        say(f"Warning: {contents.warning}", "yellow")
