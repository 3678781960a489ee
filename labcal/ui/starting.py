"""Makes the session for a new or an interrupted run, at a pace that a person can follow."""

import math
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labcal.records import RunRecord
from labcal.ui.context import Context

if TYPE_CHECKING:
    from labcal.runs.session import Session
    from labcal.runs.simulation import Role
    from labcal.sequencing import Aid, Device, Need, Overview

SIMULATED_SECONDS = 45.0  # how long a simulated run plays
DWELL = 2.0  # how long the simulated operator leaves each prompt on the screen
SPEEDS = {"Quick: about a minute": None, "Real time": 1.0, "As fast as possible": math.inf}


@dataclass(frozen=True)
class Rehearsal:
    """What the simulated bench is to be like: the user's `device` and `aids`, but for `twins`.

    `twins` are models by their roles. `speed` is one of the values of SPEEDS.
    """

    device: "Device | None" = None
    aids: frozenset["Aid"] = frozenset()
    twins: Mapping[str, str] = field(default_factory=dict)
    speed: float | None = None


@dataclass(frozen=True)
class Needed:
    """The instruments of a run. If they are simulated, `twins` has their titles by need."""

    needs: tuple["Need", ...]
    twins: Mapping[str, str] = field(default_factory=dict)
    roles: tuple["Role", ...] = ()


def prepare(
    context: Context,
    name: str,
    settings: Mapping[str, Any],
    rehearsal: Rehearsal,
    ready: Callable[["Session", "Overview | None"], object],
    failed: Callable[[Exception], object],
) -> None:
    """Check the settings and the bench off the GUI thread. Nothing is connected yet."""
    bench = context.bench

    def task() -> tuple["Session", "Overview | None"]:
        session = _new(name, settings, bench, rehearsal)
        session.rehearse()  # so that twins that do not suit are refused on the form
        return session, session.procedure.overview()

    context.work(task, lambda found: ready(*found), failed)


def needs(
    name: str, settings: Mapping[str, Any], bench: Path | None, rehearsal: Rehearsal
) -> Needed:
    """The instruments that a run with these settings would use. Raises InputError."""
    session = _new(name, settings, bench, rehearsal)
    twins, roles = session.rehearse()
    return Needed(tuple(session.procedure.needs()), twins, tuple(roles))


def resume(context: Context, run: RunRecord) -> None:
    bench = context.bench
    context.work(lambda: _resumed(run, bench), context.start_run)


def _new(
    name: str, settings: Mapping[str, Any], bench: Path | None, rehearsal: Rehearsal
) -> "Session":
    from labcal.runs.session import Session, make_procedure
    from labcal.runs.simulation import Simulation

    twins: dict[str, str] = {}
    if bench is None and rehearsal.device is not None:  # a bench file chooses its own twins
        twins = make_procedure(name, settings).twins_for(rehearsal.device, rehearsal.aids)
        twins |= rehearsal.twins
    speed = rehearsal.speed or _speed(name, settings)
    simulation = Simulation(secrets.randbelow(1_000_000), speed, twins)
    session = Session.start(name, settings, bench, simulation)
    session.desk.dwell = 0.0 if rehearsal.speed == math.inf else DWELL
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
