"""Logs all traffic between labcal and the instruments, in the form that tests replay."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from labcal import __version__
from labcal.paths import home
from labcal_drivers.transports import format_line

_LARGEST = 8_000_000  # bytes in one file
_LONGEST_OPENING = 10_000  # lines


def log_path(run_id: str) -> Path:
    """Where a run's wire log is kept."""
    return home() / "logs" / f"{run_id}.log"


class WireLog:
    """Give `add` to `Surroundings.log`. Lines wait in memory until `write_to` names the file.

    A full file is renamed to end in `.1`, in place of the one before. `problem` says why writing
    stopped: a log that cannot be kept must not stop a calibration.
    """

    def __init__(self, now: Callable[[], float]) -> None:
        self.path: Path | None = None
        self.problem = ""
        self._now = now
        self._start = now()
        self._file: BinaryIO | None = None
        self._size = 0
        self._waiting: deque[str] = deque(maxlen=_LONGEST_OPENING)
        began = time.strftime("%Y-%m-%d %H:%M:%S %z", time.localtime(self._start))
        self.comment(f"labcal {__version__} wire log, format 1; seconds since {began}")

    def add(self, name: str, direction: str, data: bytes) -> None:
        self._write(f"{self._now() - self._start:.3f} {format_line(name, direction, data)}\n")

    def comment(self, text: str) -> None:
        # The dashes keep a comment from being read as an event.
        self._write(f"# -- {' '.join(text.split())}\n")

    def write_to(self, path: Path, *, append: bool = True) -> None:
        self.path = path
        try:
            path.parent.mkdir(exist_ok=True)
            # Unbuffered, since the last lines before a crash are the ones that matter.
            self._file = path.open("ab" if append else "wb", buffering=0)
            self._size = path.stat().st_size
        except OSError as error:
            self._stop(error)
        text = "".join(self._waiting)
        self._waiting.clear()
        self._write(text)

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError):
                file.close()

    def _write(self, text: str) -> None:
        if self.path is None:
            self._waiting.append(text)
        elif self._file is not None:
            try:
                self._size += self._file.write(text.encode(errors="replace"))
                if self._size > _LARGEST:
                    self.close()
                    self.path.replace(self.path.with_name(f"{self.path.name}.1"))
                    self.write_to(self.path)
            except OSError as error:
                self._stop(error)

    def _stop(self, error: OSError) -> None:
        self.close()
        self.problem = f"{self.path} cannot be written: {error.strerror}."
