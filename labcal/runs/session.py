"""One calibration from connecting to the stored result. The window and the commands share it."""

import math
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Self

from labcal import plugins
from labcal.benches.connect import Connection, assign
from labcal.benches.file import Bench, read_bench
from labcal.benches.wire_log import WireLog, log_path
from labcal.errors import LabcalError
from labcal.faults import explain
from labcal.records import Entry, Points, Recorder, RunRecord, State, Store
from labcal.records.basis import Basis
from labcal.records.database import StoreError
from labcal.records.laboratory import read_laboratory
from labcal.records.listing import unknown_uncertainty
from labcal.records.reliance import choose_standards
from labcal.records.snapshot import InstrumentRecord, SimulationRecord, Snapshot
from labcal.results import Result
from labcal.results.conformity import with_decisions
from labcal.runs import resuming
from labcal.runs.simulation import SERVED_TWINS, Role, Simulation, Twins, has_roles
from labcal.sequencing import Procedure, events
from labcal.sequencing.desk import Aborted, Desk, Suspended
from labcal.sequencing.engine import Engine
from labcal.uncertainty.tolerance import Tolerance
from labcal_drivers.errors import RETRY_PAUSES, InstrumentError
from labcal_drivers.instrument import Instrument
from labcal_drivers.roles.electrical import Specified
from labcal_drivers.surroundings import Surroundings

_HUMAN_SPEED = 2.0  # the fastest that a person can operate a simulated bench


def make_procedure(name: str, settings: Mapping[str, Any] | None = None) -> Procedure[Any]:
    procedure: Procedure[Any] = plugins.load("procedure", name)(settings)
    if procedure.settings.tolerance and not procedure.own_tolerances:
        Tolerance.parse(procedure.settings.tolerance, procedure.unit)
    return procedure


def _assign(bench: Bench, procedure: Procedure[Any]) -> dict[str, str]:
    """The bench's name for each instrument that the procedure needs on this bench."""
    procedure.adapt({name: bench.driver(name) for name in bench.instruments})
    return assign(bench, procedure.needs())


def _aged(record: InstrumentRecord, instrument: Instrument, entry: Entry) -> InstrumentRecord:
    """Make the driver use its specification for the time since calibration, and record which."""
    days = entry.age(date.today())
    if days is None or not isinstance(instrument, Specified):
        return record
    instrument.set_calibration_age(days)
    return replace(record, details={**record.details, "specification": instrument.interval})


class Session:
    """Make one with `start` or `resume`, which check the input; then `run` it, on any thread.

    Other threads control it through `desk` and `take_over`.
    """

    def __init__(
        self,
        name: str,
        procedure: Procedure[Any],
        bench: Bench | Simulation,
        earlier: RunRecord | None = None,
    ) -> None:
        self.name = name
        self.procedure = procedure
        self.simulated = isinstance(bench, Simulation) or bench.simulated
        self.desk = Desk(self._tell)
        self._bench = bench
        self._earlier = earlier
        self._twins: Twins | None = None
        self._basis = Basis()
        self._stored: Callable[[], Points] = Points
        self._listener: events.Listener = lambda event: None

    @classmethod
    def start(
        cls,
        name: str,
        settings: Mapping[str, Any] | None = None,
        bench: Path | None = None,
        simulation: Simulation | None = None,
    ) -> Self:
        """A new run: on the bench file's instruments or, with none, on twins."""
        procedure = make_procedure(name, settings)
        simulation = simulation or Simulation()
        described = Bench(simulation={}) if bench is None else read_bench(bench)
        if described.simulation is None:
            _assign(described, procedure)
            return cls(name, procedure, described)
        options = {**procedure.simulation_options(), **described.simulation, **simulation.options}
        return cls(name, procedure, replace(simulation, options=options))

    @classmethod
    def resume(cls, run_id: str, bench: Path | None = None, speed: float = math.inf) -> Self:
        """An interrupted run, on the bench that it began on, or as a new bench file gives it."""
        run = resuming.interrupted_run(run_id)
        procedure = make_procedure(run.procedure, run.settings)
        if twins := run.snapshot.simulation:
            # Planned faults happen only once.
            options = {key: value for key, value in twins.options.items() if key != "fault"}
            simulation = Simulation(twins.seed, speed, options)
            return cls(run.procedure, procedure, simulation, run)
        described = Bench(run.snapshot.bench, None, run.simulated)
        if bench is not None:
            described = read_bench(bench)
        resuming.require_same_kind(run, described.simulated)
        return cls(run.procedure, procedure, described, run)

    def rehearse(self) -> tuple[dict[str, str], list[Role]]:
        """The title of the twin for each need, and the bench's roles. Empty on any other bench.

        Raises InputError if the twins do not suit the procedure. Nothing is connected.
        """
        if not isinstance(self._bench, Simulation) or not has_roles(self.procedure.simulated_bench):
            return {}, []
        with Twins(self.procedure.simulated_bench, self._bench) as twins:
            names = _assign(twins.bench, self.procedure)
            return {need: twins.bench.driver(x).title for need, x in names.items()}, twins.roles()

    def take_over(self, taken: bool = True) -> None:
        """Take the simulated operator's place, or give it back. The bench slows to suit."""
        if self._twins is not None and isinstance(self._bench, Simulation):
            speed = self._bench.speed
            self._twins.set_speed(min(speed, _HUMAN_SPEED) if taken else speed)
        self.desk.take_over(taken)

    def run(self, listener: events.Listener | None = None, *, live: bool = False) -> RunRecord:
        """Work until the run ends, in whatever state. `live` re-solves after every point.

        Raises LabcalError or InstrumentError only if the run could not begin or be stored.
        """
        self._listener = listener or self._listener
        with Store() as store, ExitStack() as stack:
            read_laboratory(store.folder, logo=False)  # a fault in it must show before any work
            surroundings = Surroundings(operator=self.desk, checkpoint=self.desk.checkpoint)
            bench = self._set_up_bench(store, surroundings, stack)
            log = stack.enter_context(closing(WireLog(surroundings.clock.now)))
            surroundings.log = log.add
            faults: list[str] = []
            connection = Connection(
                bench, surroundings, self._warn, retried=faults.append, opening_pauses=RETRY_PAUSES
            )
            stack.enter_context(connection)
            stack.callback(self.desk.begin_closing)
            names = _assign(bench, self.procedure)
            instruments = self._connect(connection, names, log)
            recorder = self._recorder(store, surroundings, bench, connection, names, instruments)
            stack.enter_context(closing(recorder))
            log.write_to(log_path(recorder.id))
            for message in faults:
                recorder.note(surroundings.clock.now(), "fault", "", message)
            engine = Engine(
                self.procedure,
                instruments,
                surroundings,
                self.desk,
                recorder,
                points=store.points(recorder.id, excluded_too=True),
                history=store.events(recorder.id),
                live=live,
                correct=lambda points: self._basis.corrected(points),
            )
            titles = tuple(step.title for step in engine.steps)
            self._tell(events.Began(recorder.id, titles, self.simulated))
            if self.simulated and self._twins is None and instruments:
                self._warn(SERVED_TWINS)
            self._take_standards(store, recorder.id)
            if self._execute(engine, recorder, surroundings) in ("aborted", "interrupted"):
                connection.hurry()
            return store.run(recorder.id)

    def _connect(
        self, connection: Connection, names: Mapping[str, str], log: WireLog
    ) -> dict[str, Instrument]:
        try:
            instruments = {need: connection.open(name) for need, name in names.items()}
        except (Aborted, Suspended):
            connection.hurry()
            raise LabcalError("Stopped while connecting; nothing was stored.") from None
        except InstrumentError:
            log.write_to(log_path("connecting"), append=False)
            raise
        self.simulated |= connection.simulated
        if self._earlier is not None:
            resuming.require_same_kind(self._earlier, self.simulated)
        return instruments

    def _set_up_bench(self, store: Store, surroundings: Surroundings, stack: ExitStack) -> Bench:
        if isinstance(self._bench, Bench):
            return self._bench
        # Simulated time may have run ahead of the real clock, and must not step back.
        earlier = self._earlier
        start = max(time.time(), resuming.last_time(store, earlier) + 1) if earlier else None
        twins = Twins(self.procedure.simulated_bench, self._bench, start_time=start)
        self._twins = stack.enter_context(twins)
        surroundings.clock = twins.clock
        self.desk.simulated_operator = twins.perform
        self.take_over(not self.desk.automatic)
        return twins.bench

    def _recorder(
        self,
        store: Store,
        surroundings: Surroundings,
        bench: Bench,
        connection: Connection,
        names: Mapping[str, str],
        opened: Mapping[str, Instrument],
    ) -> Recorder:
        now = surroundings.clock.now()
        instruments = {
            need.name: InstrumentRecord(
                need.label,
                need.part,
                need.curve,
                name=names[need.name],
                **connection.describe(names[need.name]),
            )
            for need in self.procedure.needs()
            if need.name in names
        }
        settings = self.procedure.settings.model_dump(mode="json")
        if self._earlier is None:
            chosen = choose_standards(store.register, instruments, settings, self.simulated)
            relied = [each[1:] for each in chosen]
        else:
            relied = store.standards(self._earlier.id)
        for role, entry in relied:
            if role in opened:
                instruments[role] = _aged(instruments[role], opened[role], entry)
        if self._earlier is not None:
            return resuming.reopen(store, self._earlier, instruments, now)
        snapshot = Snapshot(self.procedure.title, bench=bench.instruments, instruments=instruments)
        if isinstance(self._bench, Simulation):
            twins = SimulationRecord(self._bench.seed, dict(self._bench.options))
            snapshot = replace(snapshot, simulation=twins)
        return store.begin(self.name, settings, snapshot, simulated=self.simulated, when=now)

    def _execute(self, engine: Engine, recorder: Recorder, surroundings: Surroundings) -> State:
        state: State = "complete"
        message, result = "", None
        try:
            solved = engine.execute()
            result = self._basis.evaluate(self.procedure.solve, self._stored(), solved)
            result = self._with_truth(result)
        except Aborted as abort:
            state, message = "aborted", f"Aborted by the operator. {abort}".strip()
        except (Suspended, KeyboardInterrupt):
            state, message = "interrupted", "Stopped before the end."
        except StoreError as error:
            state, message = "interrupted", f"{error} {resuming.advice(recorder.id)}"
        except (LabcalError, InstrumentError) as error:
            state, message = "failed", str(error)
        except Exception as error:
            state, message = "failed", explain(error)
            recorder.note(surroundings.clock.now(), "traceback", "", traceback.format_exc())
        self.desk.begin_closing()
        try:
            recorder.finish(state, surroundings.clock.now(), message, result)
        except StoreError as error:
            raise StoreError(f"{error} {resuming.advice(recorder.id)}") from error
        return state

    def _take_standards(self, store: Store, run_id: str) -> None:
        run, relied = store.run(run_id), store.standards(run_id)
        self._basis = Basis.of(store.folder, run.snapshot, run.settings, relied, run.started)
        self._stored = partial(store.points, run_id)
        for standard in self._basis.standards:
            if notice := unknown_uncertainty(standard.entry):
                self._warn(notice)
        for _, entry in relied:
            if (status := entry.status(date.today())) in ("overdue", "retired"):
                self._warn(
                    f"The standard {entry.id} is {status}. "
                    "Issuing this run's certificate will need a reason."
                )

    def _with_truth(self, result: Result) -> Result:
        return result if self._twins is None else self._twins.with_truth(result)

    def _tell(self, event: events.Event) -> None:
        if isinstance(event, events.Solved) and event.result is not None:
            points = self._stored() if self._basis.standards else Points()
            result = self._with_truth(self._basis.complete(event.result, points))
            result = with_decisions(result, self.procedure.settings.model_dump(mode="json"))
            event = replace(event, result=result)
        self._listener(event)

    def _warn(self, message: str) -> None:
        self._tell(events.Notice(message))
