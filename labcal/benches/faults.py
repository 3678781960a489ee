"""Remembers the hardware and calibration faults that instruments have reported.

Reading such a report erases it from the instrument, so a second connection would find nothing.
A fault stands until somebody clears it with a reason; the entry is kept.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from labcal.errors import InputError, LabcalError
from labcal.files.output import write_file
from labcal.paths import home

_TWIN_SERIAL = "SIMULATED"


class _Fault(BaseModel):
    model: str
    serial: str
    address: str
    report: str
    reported: datetime
    cleared: datetime | None = None
    reason: str = ""

    def concerns(self, entry: Mapping[str, Any]) -> bool:
        """Serial numbers decide, or else addresses. If neither can, the model is enough."""
        serials = (self.serial.upper(), str(entry.get("serial", "")).strip().upper())
        if self.model != entry.get("model") or serials.count(_TWIN_SERIAL) == 1:
            return False
        if all(serials) and _TWIN_SERIAL not in serials:
            return serials[0] == serials[1]
        return str(entry.get("address", self.address)) == self.address

    def __str__(self) -> str:
        return f"{self.report} on {self.reported.astimezone():%Y-%m-%d at %H:%M}"


class FaultLog(BaseModel):
    format: Literal[1] = 1
    faults: list[_Fault] = []


def standing_faults(entry: Mapping[str, Any]) -> list[str]:
    """The uncleared faults of an instrument, each as its report and the date.

    `entry` has its `model` and, if known, its `serial` and its `address`.
    """
    return [str(each) for each in _standing(read_faults(_path()), entry)]


def remember_fault(entry: Mapping[str, Any], report: str) -> None:
    """Keep what the instrument reported, unless the same fault is already standing."""
    with _changing() as log:
        if all(each.report != report for each in _standing(log, entry)):
            known = {key: str(entry.get(key, "")).strip() for key in ("model", "serial", "address")}
            fault = {**known, "report": report, "reported": datetime.now(UTC)}
            log.faults.append(_Fault.model_validate(fault))


def clear_faults(entry: Mapping[str, Any], reason: str) -> list[str]:
    """Clear the instrument's standing faults, and return them. `reason` says what was done."""
    if not reason.strip():
        raise InputError("Say what was done about the fault, such as: repaired and calibrated.")
    with _changing() as log:
        cleared = _standing(log, entry)
        for each in cleared:
            each.cleared, each.reason = datetime.now(UTC), reason.strip()
    return [str(each) for each in cleared]


def _standing(log: FaultLog, entry: Mapping[str, Any]) -> list[_Fault]:
    return [each for each in log.faults if each.cleared is None and each.concerns(entry)]


def _path() -> Path:
    return home() / "instrument-faults.json"


def read_faults(path: Path) -> FaultLog:
    """Read a file of faults. One that does not exist holds none."""
    try:
        return FaultLog.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return FaultLog()
    except (OSError, ValidationError):
        raise InputError(
            f"{path} is damaged, unreadable or from a later labcal, so it is not known which "
            "instruments have reported faults. Restore it, or run their self-tests and remove it."
        ) from None


@contextmanager
def _changing() -> Iterator[FaultLog]:
    try:
        lock = FileLock(_path().with_suffix(".lock")).acquire(timeout=10)
    except OSError as error:
        raise LabcalError(f"{_path()} cannot be locked: {error.strerror or error}.") from None
    with lock:
        log = read_faults(_path())
        yield log
        write_file(_path(), json.dumps(log.model_dump(mode="json"), indent=2).encode())
