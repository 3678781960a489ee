"""Keeps two programs from driving one bench, whatever bench files and records they use."""

import hashlib
import tempfile
from contextlib import ExitStack
from pathlib import Path

from filelock import FileLock, Timeout

from labcal.benches.file import Bench
from labcal.benches.routes import connection_of
from labcal.errors import LabcalError
from labcal.paths import home

_WAIT = 1.5  # seconds, for a process that is just releasing it


class BenchInUse(LabcalError):
    """Another labcal holds a port or an address of this bench."""


def hold(bench: Bench) -> ExitStack:
    """Lock every connection of the bench until the stack is closed, or this process dies."""
    names = {connection_of(entry): name for name, entry in bench.instruments.items()}
    with ExitStack() as stack:
        for connection in sorted(filter(None, names)):
            try:
                stack.callback(_acquire(connection).release)
            except Timeout:
                raise BenchInUse(
                    f"The bench is in use by another labcal, which holds {names[connection]} "
                    f"({connection}). Let its run or its reading end, or close it."
                ) from None
        return stack.pop_all()


def _acquire(connection: str) -> FileLock:
    name = f"labcal-{hashlib.sha256(connection.encode()).hexdigest()[:24]}.lock"
    try:
        return _acquire_in(Path(tempfile.gettempdir()) / name)
    except Timeout:
        raise
    except OSError:  # the file is another user's, or that disk is full
        pass
    try:
        return _acquire_in(home() / "locks" / name)
    except Timeout:
        raise
    except OSError as error:
        raise LabcalError(
            f"The bench cannot be locked, since {error.filename} cannot be written: "
            f"{error.strerror}. Free some disk space, or make the folder writable."
        ) from None


def _acquire_in(path: Path) -> FileLock:
    lock = FileLock(path, thread_local=False, mode=0o666)
    lock.acquire(timeout=_WAIT)
    return lock
