"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import errno
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from labcal import __version__
from labcal.cli import certificates, instruments, running, solving
from labcal.cli.options import application
from labcal.cli.records import backup, equipment, revisions, runs
from labcal.cli.solving import planner
from labcal.cli.streams import flush_streams, prepare_streams
from labcal.errors import InputError
from labcal.faults import explain
from labcal.paths import protecting_inputs
from labcal_drivers.errors import ConfigurationError

_OUTPUT_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EPIPE)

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
    prepare_streams()
    try:
        with protecting_inputs():
            app(arguments, prog_name="labcal")
    except (Exception, SystemExit) as error:
        status, message = _outcome(error, flush_streams())
    if message:
        with suppress(OSError):
            print(f"labcal: {message}", file=sys.stderr)
        flush_streams()
    sys.exit(status)


def _outcome(error: BaseException, output: OSError | None) -> tuple[int | str | None, str]:
    if isinstance(error, OSError) and error.filename is None and error.errno in _OUTPUT_ERRORS:
        output = error
    if output is not None:
        gone = isinstance(output, BrokenPipeError)  # the reader has all that it wants
        return 1, "" if gone else f"The output cannot be written: {output.strerror}."
    if isinstance(error, SystemExit):
        return error.code, ""
    named = isinstance(error, OSError) and error.filename is not None
    return 2 if named or isinstance(error, InputError | ConfigurationError) else 1, explain(error)
