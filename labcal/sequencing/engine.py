"""Takes a procedure through its steps, and goes back when something must be done again."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from labcal.errors import InputError, LabcalError
from labcal.records import Event, Point, Points, Recorder
from labcal.results import Result
from labcal.sequencing import events
from labcal.sequencing.desk import Aborted, Desk, Retake
from labcal.sequencing.procedure import Procedure, Setup, Step
from labcal.sequencing.run import CheckFailed, Run
from labcal_drivers.errors import (
    RETRY_PAUSES,
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    OverloadError,
)
from labcal_drivers.instrument import Instrument
from labcal_drivers.prompts import Choice, Confirm
from labcal_drivers.roles.electrical import Ammeter, Converter, Voltmeter
from labcal_drivers.surroundings import Surroundings

# Problems in a row, with no new point, after which the simulated operator gives up.
_SIMULATED_ATTEMPTS = 4

_AFTER_RECOVERY = 0.1  # seconds


class Engine:
    """`points` and `history` are what an interrupted run had stored. `live` solves as it goes.

    `correct` applies the standards' certified corrections to the points of a live result.
    """

    def __init__(
        self,
        procedure: Procedure[Any],
        instruments: Mapping[str, Instrument],
        surroundings: Surroundings,
        desk: Desk,
        recorder: Recorder,
        *,
        points: Iterable[Point] = (),
        history: Iterable[Event] = (),
        live: bool = False,
        correct: Callable[[Points], Points] = lambda points: points,
    ) -> None:
        procedure.connected(instruments)
        self.steps = procedure.steps()
        self._procedure = procedure
        self._surroundings = surroundings
        self._desk = desk
        self._recorder = recorder
        self._live = live
        self._correct = correct
        self._run = Run(instruments, surroundings, desk, recorder, points, self._changed)
        self._done = _finished_steps(history)
        self._confirmed: Setup | None = None
        self._checked = False
        self._prepared = False
        self._to_recover: Instrument | None = None
        self._faults = 0
        self._problems = 0
        surroundings.remark = self._run.remark

    def execute(self) -> Result:
        """Do every step that is not done, and solve."""
        self._changed()
        while step := next((step for step in self.steps if step.key not in self._done), None):
            try:
                self._attempt(step)
            except Retake as request:
                self._retake(request.point)
        return self._procedure.solve(self._run.points)

    def _attempt(self, step: Step) -> None:
        try:
            self._perform(step)
        except CheckFailed as failure:
            self._redo(step, str(failure), failure.discard)
        except OverloadError as overload:
            self._redo(step, str(overload), discard=False)
        except ConfigurationError:
            raise
        except InstrumentError as fault:
            self._retry(step, fault)

    def _perform(self, step: Step) -> None:
        self._run.step = step.key
        diagram = step.setup.diagram if step.setup else None
        self._desk.tell(events.StepStarted(self.steps.index(step), step.title, diagram))
        if self._to_recover is not None:
            self._run.wait(RETRY_PAUSES[self._faults - 1] if self._faults else 0)
            self._recover(self._to_recover)
            self._to_recover = None
        if not self._prepared:
            self._procedure.prepare(self._run)
            self._prepared = True
        if step.setup is not None:
            self._set_up(step.setup)
        self._run.instruct(f"{step.title}…")
        step.work(self._run)
        self._desk.between_points()
        self._note("step-done", step)
        self._done.add(step.key)
        self._faults = self._problems = 0
        self._tell_progress()

    def _recover(self, instrument: Instrument) -> None:
        instrument.recover()
        if isinstance(instrument, Voltmeter | Ammeter | Converter):
            # It may have stuck at the reading that was lost. Its driver can tell only if it has
            # seen that value, and then sees it again after a pause.
            with suppress(OverloadError):
                instrument.sample()
            self._run.wait(_AFTER_RECOVERY)

    def _set_up(self, setup: Setup) -> None:
        if setup != self._confirmed:
            # The leads may be half changed by the time that anything interrupts this.
            self._confirmed, self._checked = None, False
            if setup.before is not None:
                setup.before(self._run)
            self._desk.ask(Confirm(setup.text, detail=setup.detail, action=setup.action))
            self._confirmed = setup
        if setup.check is not None and not self._checked:
            self._run.instruct("Checking the set-up…")
            setup.check(self._run)
        self._checked = True

    def _redo(self, step: Step, message: str, discard: bool) -> None:
        self._note("check-failed", step, message)
        if discard:
            problems = self._problems
            self._run.exclude(self._run.points.of(step.key), message)
            self._problems = problems
        self._confirmed = None
        self._offer("Redo", f"{step.title}: something is wrong", message)

    def _retry(self, step: Step, fault: InstrumentError) -> None:
        self._note("fault", step, str(fault))
        if isinstance(faulty := self._surroundings.instruments.get(fault.instrument), Instrument):
            self._to_recover = faulty
        self._faults += 1
        if isinstance(fault, CommunicationError) and self._faults <= len(RETRY_PAUSES):
            self._desk.tell(events.Notice(f"{fault} Trying again."))
            return
        self._faults = 0
        who = faulty.title if isinstance(faulty, Instrument) else fault.instrument
        self._offer("Retry", f"{who} does not work properly", str(fault))

    def _offer(self, remedy: str, headline: str, message: str) -> None:
        self._problems += 1
        if self._desk.automatic and self._problems > _SIMULATED_ATTEMPTS:
            raise LabcalError(message)
        prompt = Choice(headline, (remedy, "Abort"), detail=message)
        if self._desk.ask(prompt, problem=True) == "Abort":
            raise Aborted(message)

    def _retake(self, number: int) -> None:
        for point in self._run.points:
            if point.number == number:
                step = next(step for step in self.steps if step.key == point.step)
                # In this order a crash in between cannot leave a finished step short of a point.
                self._note("step-reopened", step)
                self._done.discard(step.key)
                self._run.exclude([point], "Retaken by the operator.")

    def _changed(self) -> None:
        self._faults = self._problems = 0
        self._tell_progress()
        if self._live:
            try:
                result = self._procedure.preview(self._correct(self._run.points))
            except InputError:
                result = None
            self._desk.tell(events.Solved(result, self._procedure.provisional(self._run.points)))

    def _tell_progress(self) -> None:
        left = sum(
            step.seconds * max(0.0, 1 - self._run.count(step.key) / max(step.points, 1))
            for step in self.steps
            if step.key not in self._done
        )
        total = sum(step.seconds for step in self.steps)
        self._desk.tell(events.Progress(1 - left / total if total else 1.0, left))

    def _note(self, kind: str, step: Step, message: str = "") -> None:
        self._recorder.note(self._run.now(), kind, step.key, message)


def _finished_steps(history: Iterable[Event]) -> set[str]:
    done = set()
    for event in history:
        if event.kind == "step-done":
            done.add(event.step)
        elif event.kind == "step-reopened":
            done.discard(event.step)
    return done
