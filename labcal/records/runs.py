"""What is kept about a run besides its readings."""

from dataclasses import dataclass
from typing import Any, Literal

from labcal.records.snapshot import Snapshot

State = Literal["running", "interrupted", "aborted", "failed", "complete"]


@dataclass(frozen=True)
class RunRecord:
    """Times are seconds since 1970. `message` says why a run did not complete.

    `settings` are those of the newest revision.
    """

    id: str
    procedure: str
    state: State
    simulated: bool
    started: float
    finished: float | None
    message: str
    readings: int
    settings: dict[str, Any]
    snapshot: Snapshot

    @property
    def origin(self) -> str:
        """Where the readings came from."""
        return "simulated" if self.simulated else "file" if self.snapshot.analysis else "real"


@dataclass(frozen=True)
class Revision:
    """One result of a run, with the settings that gave it. `by` is who made it.

    Only one that was solved again has a `reason`.
    """

    number: int
    time: float
    software: str
    reason: str
    settings: dict[str, Any]
    by: str = ""


@dataclass(frozen=True)
class Event:
    """Something that happened in a run.

    Kinds: step-done, step-reopened, check-failed, fault, resumed, remark, traceback.
    """

    time: float
    kind: str
    step: str
    message: str
