"""Runs a session on its own thread, and hands its events to the GUI thread a frame at a time."""

import threading
import weakref
from dataclasses import dataclass

from PySide6.QtCore import QObject, QTimer, Signal

from labcal.faults import explain
from labcal.records import RunRecord
from labcal.results import Plot
from labcal.runs.session import Session
from labcal.sequencing import events
from labcal_drivers.prompts import Instruction

_FRAME = 33  # ms
_ONLY_THE_LATEST = (events.Coverage, events.Dial, events.Progress, events.Solved, events.Stored)
_started: "weakref.WeakSet[Runner]" = weakref.WeakSet()


@dataclass(frozen=True)
class ClosingMessage:
    """What is said once the run is over, while its instruments are made safe."""

    words: str


@dataclass(frozen=True)
class Ended:
    """`record` is None if the run could not begin or be stored, and `problem` says why."""

    record: RunRecord | None
    problem: str = ""


Told = events.Event | ClosingMessage | Ended


class Inbox:
    """Keeps events in order, but drops a display that a newer one has overtaken."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[object, Told] = {}

    def put(self, event: Told) -> None:
        key: object = object()
        if isinstance(event, _ONLY_THE_LATEST):
            key = type(event)
        elif isinstance(event, events.LiveReading | events.Clipped):
            key = ("reading", event.label)
        elif isinstance(event, Plot):
            key = ("plot", event.title)
        with self._lock:
            self._waiting.pop(key, None)
            self._waiting[key] = event

    def take(self) -> list[Told]:
        with self._lock:
            taken, self._waiting = self._waiting, {}
        return list(taken.values())


def stop_runs() -> None:
    """Suspend each run, and return when its sources are off and its last events are delivered."""
    for runner in list(_started):
        runner.stop()


class Runner(QObject):
    told = Signal(object)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._inbox = Inbox()
        self._thread = threading.Thread(target=self._work, name="labcal-run")
        self._timer = QTimer(self, interval=_FRAME, singleShot=True)
        self._timer.timeout.connect(self._deliver)

    def start(self) -> None:
        _started.add(self)
        self._thread.start()
        self._timer.start()

    def stop(self) -> None:
        self._session.desk.suspend()
        self._thread.join()
        self._timer.stop()
        self._deliver()

    def _work(self) -> None:
        try:
            self._inbox.put(Ended(self._session.run(self._handle, live=True)))
        except BaseException as error:  # whatever it is, the window must learn that it is over
            self._inbox.put(Ended(None, explain(error)))

    def _handle(self, event: events.Event) -> None:
        closing = self._session.desk.closing
        if isinstance(event, Instruction) and closing:
            self._inbox.put(ClosingMessage(f"{event.text} {event.detail}".strip()))
        elif isinstance(event, events.Notice) and closing:
            self._inbox.put(ClosingMessage(event.message))
        self._inbox.put(event)

    def _deliver(self) -> None:
        told = self._inbox.take()
        for event in told:
            self.told.emit(event)
        # Timed from the end of the work, so a slow frame cannot starve the keyboard.
        if any(isinstance(event, Ended) for event in told):
            _started.discard(self)
        else:
            self._timer.start()
