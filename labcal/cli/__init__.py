"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from labcal import __version__
from labcal.cli import certificates, instruments, running, solving
from labcal.cli.options import application
from labcal.cli.records import backup, equipment, revisions, runs
from labcal.cli.solving import planner
from labcal.errors import InputError, LabcalError
from labcal.paths import protecting_inputs
from labcal_drivers.errors import ConfigurationError, InstrumentError

app = application()
for commands in (running, solving, planner, runs, revisions, certificates, backup, instruments):
    app.add_typer(commands.app)
app.add_typer(equipment.app, name="equipment")


@app.callback(invoke_without_command=True)
def window(
    context: typer.Context,
    bench: Annotated[Path | None, typer.Option(help="The window's bench file.")] = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Guided calibration for the bench. With no command, it opens the window."""
    if version:
        print(f"labcal {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from labcal.ui.launch import open_window

        raise typer.Exit(open_window(bench))


def main(arguments: list[str] | None = None) -> None:
    """Exit 0: done. 1: an instrument, a run or a check failed. 2: bad input or usage."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy console has no µ or ±; that must not lose a result.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with protecting_inputs():
            app(arguments, prog_name="labcal")
    except (LabcalError, InstrumentError) as error:
        print(f"labcal: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | ConfigurationError) else 1)
