"""Makes the session for a new or an interrupted run, at a pace that a person can follow."""

import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labcal.records import RunRecord
from labcal.ui.context import Context

if TYPE_CHECKING:
    from labcal.runs.session import Session
    from labcal.sequencing import Need, Overview

SIMULATED_SECONDS = 45.0  # how long a simulated run plays
DWELL = 2.0  # how long the simulated operator leaves each prompt on the screen


def prepare(
    context: Context,
    name: str,
    settings: Mapping[str, Any],
    ready: Callable[["Session", "Overview | None"], object],
    failed: Callable[[Exception], object],
) -> None:
    """Check the settings and the bench off the GUI thread. Nothing is connected yet."""
    bench = context.bench

    def task() -> tuple["Session", "Overview | None"]:
        session = _new(name, settings, bench)
        return session, session.procedure.overview()

    context.work(task, lambda found: ready(*found), failed)


def needs(name: str, settings: Mapping[str, Any], bench: Path | None) -> tuple["Need", ...]:
    """The instruments that a run with these settings would use. Raises InputError."""
    return tuple(_new(name, settings, bench).procedure.needs())


def resume(context: Context, run: RunRecord) -> None:
    bench = context.bench
    context.work(lambda: _resumed(run, bench), context.start_run)


def _new(name: str, settings: Mapping[str, Any], bench: Path | None) -> "Session":
    from labcal.runs.session import Session
    from labcal.runs.simulation import Simulation

    simulation = Simulation(secrets.randbelow(1_000_000), _speed(name, settings))
    session = Session.start(name, settings, bench, simulation)
    session.desk.dwell = DWELL
    return session


def _resumed(run: RunRecord, bench: Path | None) -> "Session":
    from labcal.benches.file import read_bench
    from labcal.runs.session import Session

    # A port may have been renumbered meanwhile, so a chosen bench of the same instruments wins.
    chosen = {} if bench is None or run.simulated else read_bench(bench).instruments
    before = run.snapshot.bench.items()
    same = all(chosen.get(name, {}).get("model") == entry["model"] for name, entry in before)
    moved = bench if chosen and same else None
    session = Session.resume(run.id, moved, _speed(run.procedure, run.settings))
    session.desk.dwell = DWELL
    return session


def _speed(name: str, settings: Mapping[str, Any]) -> float:
    from labcal.runs.session import make_procedure

    return max(make_procedure(name, settings).seconds / SIMULATED_SECONDS, 1.0)
