"""`check`, `read`, `ports` and `simulate`."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labcal.cli.options import AsJson, Seed, Speed, TwinOptions, assignments
from labcal.errors import InputError
from labcal.runs.signals import interruptible

if TYPE_CHECKING:
    from labcal.benches.check import Finding
    from labcal.benches.file import Bench
    from labcal.benches.wire_log import WireLog

app = typer.Typer()

BenchFile = Annotated[
    Path | None, typer.Option(help="The bench file; by default, the one that the window saved.")
]


@app.command()
def check(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Only these instruments.")
    ] = None,
    bench: BenchFile = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the conversation, for a report.")
    ] = None,
    clear_faults: Annotated[
        str | None,
        typer.Option(
            metavar="REASON",
            help="Clear the faults that the named instruments reported; say what was done.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Connect to each instrument; say what answered, or what to check."""
    from labcal.benches import check as checking
    from labcal.benches import faults
    from labcal.benches.connect import Connection
    from labcal.benches.wire_log import WireLog
    from labcal.cli.output import print_json, say
    from labcal.files.output import check_output
    from labcal_drivers.surroundings import Surroundings

    described = _instruments_in(bench)
    if not names:
        described.validate()
        if clear_faults is not None:
            raise InputError("Name the instrument whose faults are to be cleared.")
    names = list(dict.fromkeys(names or described.instruments))
    for name in names:
        described.driver(name)
    surroundings = Surroundings()
    log = WireLog(surroundings.clock.now)
    if record is not None:
        if record.suffix.lower() == ".toml" or record.resolve() == Path(described.source).resolve():
            raise InputError(f"--record would write over {record}. Name a file such as bench.log.")
        check_output(record)
        for name in names:
            log.comment(f"{name}: {json.dumps(described.instruments[name], default=str)}")
        surroundings.log = log.add
    for name in names if clear_faults is not None else ():
        cleared = faults.clear_faults(described.instruments[name], clear_faults or "")
        _warn(f"{name}: " + (f"cleared {'; '.join(cleared)}." if cleared else "no fault to clear."))
    findings = []
    connection = Connection(described, surroundings, _warn, retried=_retried)
    with _recording(log, record), interruptible(), connection:
        for finding in checking.check(connection, names):
            findings.append(finding)
            if not as_json:
                word, colour = ("OK", "green") if finding.ok else ("FAILED", "red")
                say(f"{word:6}  {finding.name}: {finding.message}", colour)
            elif not finding.ok:
                _warn(f"{finding.name}: {finding.message}")
    passed = all(finding.ok for finding in findings)
    if as_json:
        instruments = {each.name: _finding_as_json(each, described) for each in findings}
        print_json({"ok": passed, "simulated": connection.simulated, "instruments": instruments})
    elif connection.simulated:
        say("This bench is SIMULATED.", "bold")
    if record is not None:
        _warn(f"The conversation is in {record}.")
    raise typer.Exit(0 if passed else 2 if any(each.mistake for each in findings) else 1)


@app.command()
def read(
    name: Annotated[str, typer.Argument(help="An instrument's name in the bench file.")],
    bench: BenchFile = None,
    count: Annotated[int, typer.Option(min=1, max=1_000_000, help="How many readings.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Take readings from one instrument."""
    from labcal.benches.connect import Connection
    from labcal.cli.output import print_json
    from labcal_drivers.roles.electrical import Meter
    from labcal_drivers.surroundings import Surroundings

    values, unit = [], ""
    connection = Connection(_instruments_in(bench), Surroundings(), _warn, retried=_retried)
    with interruptible(), connection:
        for _ in range(count):
            measurement = connection.sample(name)
            if measurement is None:
                instrument = connection.open(name)
                if instrument.hand_set and isinstance(instrument, Meter):
                    raise InputError(f"{name} is read by eye, so only a calibration asks for it.")
                raise InputError(f"{name} is a {instrument.title}, which measures nothing.")
            values.append(measurement.value)
            unit = measurement.unit
            if not as_json:
                print(f"{measurement.value:.10g} {unit}", flush=True)
    if as_json:
        print_json({"unit": unit, "values": values, "simulated": connection.simulated})


@app.command()
def ports(as_json: AsJson = False) -> None:
    """List this computer's serial ports. Nothing is sent to them."""
    from labcal.benches.routes import serial_ports
    from labcal.cli.output import print_json, print_rows, say

    found = serial_ports()
    if as_json:
        print_json([{"port": port, "description": text} for port, text in found.items()])
    elif found:
        print_rows(("Port", "Description"), found.items())
    else:
        say(
            "No serial port was found. Plug the adapter in, and check that its driver is installed."
        )


@app.command()
def simulate(
    benches: Annotated[
        list[str] | None, typer.Argument(metavar="[BENCH]...", help="Only these benches.")
    ] = None,
    seed: Seed = 0,
    speed: Speed = None,
    twin: TwinOptions = None,
    as_json: AsJson = False,
) -> None:
    """Serve every twin on loopback until stopped: for check, read and your own scripts."""
    import tempfile

    from labcal.benches.writing import bench_text
    from labcal.cli.output import print_json, print_rows, say
    from labcal.files.output import write_file
    from labcal.runs.simulation import SERVED_TWINS, Simulation, serve

    simulation = Simulation(seed, 1.0 if speed is None else speed, assignments("--twin", twin))
    with (
        suppress(KeyboardInterrupt),
        interruptible(),
        closing(serve(benches or [], simulation, _warn)) as served,
        tempfile.TemporaryDirectory(prefix="labcal-") as folder,
    ):
        listed = {name: dict(entry) for name, entry in served.instruments.items()}
        adapted = {name: dict(entry) for name, entry in served.instruments.items()}
        for name, (adapter, address) in served.adapters.items():
            listed[name] |= {"adapter": adapter, "address": address}
            adapted[name] |= {"resource": f"GPIB0::{address}::INSTR", "adapter": adapter}
        path, adapted_path = Path(folder) / "bench.toml", Path(folder) / "bench-prologix.toml"
        write_file(path, bench_text(served.instruments, simulated=True).encode())
        write_file(adapted_path, bench_text(adapted, simulated=True).encode())
        if as_json:
            instruments = {name: {"resource": "", **entry} for name, entry in listed.items()}
            paths = {"bench": str(path), "prologix_bench": str(adapted_path)}
            print_json({**paths, "instruments": instruments})
        else:
            keys = ("model", "resource", "adapter", "address")
            rows = [(name, *(str(e.get(key, "")) for key in keys)) for name, e in listed.items()]
            print_rows(("Name", *map(str.title, keys)), rows)
            say(f"Bench file: {path}\nWith GPIB through the Prologix twin: {adapted_path}")
            say(SERVED_TWINS)
            say("Ctrl-C stops the twins.")
        while True:
            time.sleep(0.5)


@contextmanager
def _recording(log: "WireLog", path: Path | None) -> Iterator[None]:
    """The log replaces `path` once it is whole, also after Ctrl-C: a check may hang."""
    from labcal.files.output import replacing

    if path is None:
        yield
        return
    stopped: BaseException | None = None
    with replacing(path) as draft, closing(log):
        log.write_to(draft, append=False)
        try:
            if not log.problem:
                yield
        except BaseException as error:
            stopped = error
        if log.problem:
            raise InputError(log.problem.replace(str(draft), str(path)))
    if stopped is not None:
        raise stopped


def _instruments_in(path: Path | None) -> "Bench":
    from labcal.benches.file import default_path, read_bench

    if path is None and not default_path().is_file():
        raise InputError("Give --bench FILE, or save a bench on the window's Bench page.")
    bench = read_bench(path or default_path())
    if not bench.instruments:
        raise InputError(
            f"{bench.source} names no instrument to connect to. Add a table such as "
            "[instruments.dmm], or try the file that `labcal simulate` writes."
        )
    return bench


def _finding_as_json(finding: "Finding", bench: "Bench") -> dict[str, Any]:
    identity, reading = finding.identity, finding.reading
    return {
        "model": bench.instruments[finding.name]["model"],
        "ok": finding.ok,
        "message": finding.message,
        "identity": identity and identity.description,
        "serial": identity and identity.serial,
        "details": dict(identity.details) if identity else {},
        "reading": reading and {"value": reading.value, "unit": reading.unit},
    }


def _warn(message: str) -> None:
    print(message, file=sys.stderr)


def _retried(message: str) -> None:
    _warn(f"{message} Trying again.")
