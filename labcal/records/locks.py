"""A lock for each run that is going on. The system frees it however its process dies."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from labcal.errors import LabcalError
from labcal.records.database import StoreError


def hold(folder: Path, run_id: str) -> BaseFileLock:
    lock = _lock(folder, run_id)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise LabcalError(f"Run {run_id} is going on in another labcal.") from None
    except OSError as error:
        raise StoreError(f"{folder} cannot be written to: {error.strerror}.") from error
    return lock


def is_held(folder: Path, run_id: str) -> bool:
    try:
        with _lock(folder, run_id).acquire(timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def any_run_held(folder: Path) -> bool:
    """Whether any run is going on. It needs no database, which may be damaged."""
    return any(is_held(folder, file.stem) for file in folder.glob("locks/[0-9]*.lock"))


def _lock(folder: Path, run_id: str) -> BaseFileLock:
    return FileLock(folder / "locks" / f"{run_id}.lock", thread_local=False)
