"""`demo`, `run`, `resume`, `procedures` and `shortcut`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labcal.cli.options import AsJson, RunId, Seed, Sets, Speed, TwinOptions, assignments
from labcal.errors import InputError

if TYPE_CHECKING:
    from labcal.records import RunRecord

app = typer.Typer()

ProcedureName = Annotated[
    str, typer.Argument(metavar="PROCEDURE", help="One of `labcal procedures`.")
]
BenchFile = Annotated[
    Path | None, typer.Option(help="A bench file; or none, for a real run on files alone.")
]
_DEMO_SECONDS = 45


@app.command()
def demo(
    procedure: ProcedureName = "adc-divider",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the certificate goes.")] = Path(),
    sets: Sets = None,
    seed: Seed = 0,
    speed: Speed = None,
    twin: TwinOptions = None,
    as_json: AsJson = False,
) -> None:
    """Play a calibration on the simulated bench, and leave its certificate."""
    from labcal.certificates import write_pdf
    from labcal.records import Store
    from labcal.runs.session import Session, make_procedure
    from labcal.runs.simulation import Simulation
    from labcal.runs.terminal import Terminal
    from labcal.ui import launch

    settings = {"serial": "DEMO-001", "operator": "Simulated operator"} | assignments("--set", sets)
    in_window = launch.has_display() and not as_json
    if speed is None:
        watched = in_window or sys.stderr.isatty()
        speed = make_procedure(procedure, settings).seconds / _DEMO_SECONDS if watched else math.inf
    simulation = Simulation(seed, speed, assignments("--twin", twin))
    session = Session.start(procedure, settings, simulation=simulation)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {out} cannot be made: {error.strerror}.") from None
    if in_window:
        played = launch.play_demo(session, out)
        raise typer.Exit(0 if played is not None and played.state == "complete" else 1)
    record = Terminal(session).run()
    passed = _report(record, as_json)
    if record.state == "complete":
        with Store() as store:
            path = write_pdf(store, record.id, out / f"certificate-{record.id}.pdf")
        print(f"Certificate: {path.resolve()}", file=sys.stderr if as_json else sys.stdout)
    raise typer.Exit(0 if passed else 1)


@app.command()
def run(
    procedure: ProcedureName,
    bench: BenchFile = None,
    sets: Sets = None,
    settings: Annotated[Path | None, typer.Option(help="A TOML file of settings.")] = None,
    seed: Seed = 0,
    speed: Speed = None,
    twin: TwinOptions = None,
    overview: Annotated[
        bool, typer.Option("--overview", help="Check the settings, show the plan, and stop.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a calibration in the terminal. With no --bench, all of it is simulated."""
    from labcal.files.toml import read_toml
    from labcal.paths import no_instruments
    from labcal.runs.session import Session
    from labcal.runs.simulation import Simulation
    from labcal.runs.terminal import Terminal

    if overview and as_json:
        raise InputError("--overview is for reading, and has no JSON. Leave --json out.")
    chosen = (read_toml(settings) if settings else {}) | assignments("--set", sets)
    simulation = Simulation(seed, math.inf if speed is None else speed, assignments("--twin", twin))
    if bench == Path("none"):
        bench = no_instruments()
    session = Session.start(procedure, chosen, bench, simulation)
    if overview:
        Terminal(session).show_overview()
        return
    raise typer.Exit(0 if _report(Terminal(session).run(), as_json) else 1)


@app.command()
def resume(
    run_id: RunId, bench: BenchFile = None, speed: Speed = None, as_json: AsJson = False
) -> None:
    """Go on with an interrupted run."""
    from labcal.runs.session import Session
    from labcal.runs.terminal import Terminal

    session = Session.resume(run_id, bench, math.inf if speed is None else speed)
    raise typer.Exit(0 if _report(Terminal(session).run(), as_json) else 1)


@app.command()
def procedures(
    name: Annotated[str | None, typer.Argument(metavar="[PROCEDURE]")] = None,
    as_json: AsJson = False,
) -> None:
    """List the calibrations, or one's settings."""
    from labcal import plugins
    from labcal.cli.output import print_json, print_rows
    from labcal.runs.session import make_procedure
    from labcal.units import format_setting

    if name is None:
        found = {each: make_procedure(each) for each in plugins.names("procedure")}
        rows = [
            {"name": each, "title": procedure.title, "purpose": procedure.purpose}
            for each, procedure in sorted(found.items(), key=lambda item: item[1].position)
        ]
    else:
        settings = make_procedure(name).settings
        defaults = settings.model_dump(mode="json")
        rows = [
            {
                "setting": key,
                "default": defaults[key]
                if as_json
                else format_setting(defaults[key], settings.unit_of(key)),
                "unit": settings.unit_of(key),
                "meaning": f"{field.title}: {field.description}",
            }
            for key, field in type(settings).model_fields.items()
            if key not in settings.hidden()
        ]
    if as_json:
        print_json(rows)
    else:
        print_rows([key.title() for key in rows[0]], ([*map(str, row.values())] for row in rows))


@app.command()
def shortcut() -> None:
    """Put a shortcut to the window on the desktop."""
    from labcal.ui.shortcut import make_shortcut

    for path in make_shortcut():
        print(f"Made {path}")


def _report(record: "RunRecord", as_json: bool) -> bool:
    """Print the run as it was stored, and say whether it completed and passed its checks."""
    from labcal.cli.records.runs import print_stored
    from labcal.records import Store

    with Store() as store:
        result = store.result(record.id)
        print_stored(store, record.id, None, as_json)
    if as_json and record.message:
        print(record.message, file=sys.stderr)
    return result is not None and (result.verdict is None or result.verdict.passed)
