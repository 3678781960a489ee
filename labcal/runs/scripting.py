"""`labcal.run`: a calibration from a script or a notebook."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labcal.errors import InputError
from labcal.paths import no_instruments
from labcal.records import State, Store
from labcal.results import Result
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.runs.terminal import Terminal
from labcal.sequencing import events
from labcal_drivers.prompts import Instruction, Operator, Prompt

Answerer = Callable[[Prompt[Any]], Any]


@dataclass(frozen=True)
class FinishedRun:
    """`result` is None unless `state` is `complete`; `message` then says why."""

    id: str
    state: State
    result: Result | None
    message: str
    simulated: bool


def run(
    procedure: str,
    settings: Mapping[str, Any] | None = None,
    *,
    bench: str | os.PathLike[str] | None = None,
    seed: int = 0,
    operator: Operator | Answerer | None = None,
) -> FinishedRun:
    """Run a calibration to its end, and keep it in the records.

    Args:
        procedure: a name from `labcal procedures`.
        settings: as for `--set`; numbers in the setting's unit, or text such as "5 mV".
        bench: a bench file's path. Without one the bench is simulated.
        seed: draws the simulated bench's hidden errors.
        operator: answers the prompts of a real bench: a function of the prompt, or an object with
            `ask(prompt)` and `instruct(instruction)`. Without one, the terminal asks.

    Raises InputError for bad arguments, and LabcalError or InstrumentError if the run cannot
    begin. After Ctrl-C, or an error in the operator, sources are switched off, the run is stored
    as interrupted, and the exception is raised again.
    """
    if not (operator is None or callable(operator) or hasattr(operator, "ask")):
        raise InputError(
            "`operator` answers prompts: give a function, or an object with `ask`. "
            "The operator's name is a setting: settings={'operator': NAME}."
        )
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
    path = None if bench is None else no_instruments() if bench == "none" else Path(bench)
    session = Session.start(procedure, settings, path, Simulation(seed))
    front = _Script(session, operator)
    record = front.run()
    if stop := front.stopped_by or (KeyboardInterrupt() if front.interrupted else None):
        stop.add_note(f"Run {record.id} is {record.state}.")
        raise stop
    with Store() as store:
        result = store.result(record.id)
    return FinishedRun(record.id, record.state, result, record.message, record.simulated)


class _Script(Terminal):
    """The terminal, with prompts passed to the script's operator if it has one."""

    def __init__(self, session: Session, operator: Operator | Answerer | None) -> None:
        super().__init__(session)
        self._operator = operator
        self.stopped_by: Exception | None = None

    def handle(self, event: events.Event) -> None:
        desk, operator = self.session.desk, self._operator
        if operator is None or desk.automatic or not isinstance(event, events.Asked | Instruction):
            super().handle(event)
            return
        try:
            if isinstance(event, events.Asked):
                desk.answer(getattr(operator, "ask", operator)(event.prompt))  # type: ignore[operator]
            else:
                getattr(operator, "instruct", super().handle)(event)
        except Exception as error:
            self.stopped_by = self.stopped_by or error
            desk.suspend()
