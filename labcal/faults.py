"""Any error as one plain message, with a log for those that nobody foresaw."""

import platform
import time
import traceback

from labcal import __version__
from labcal.errors import LabcalError
from labcal.paths import home
from labcal_drivers.errors import InstrumentError

_LONGEST = 200  # characters of a name or of an error's own text


def explain(error: BaseException) -> str:
    """An error in words for the user. An unforeseen one is also written to `logs/faults.log`."""
    if isinstance(error, LabcalError | InstrumentError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{_short(error.filename)} cannot be used: {error.strerror}."
    message = f"A fault in labcal ({type(error).__name__}: {_short(error)})."
    heading = f"{time.strftime('%Y-%m-%d %H:%M:%S')} labcal {__version__}, {platform.platform()}"
    try:
        log = home() / "logs" / "faults.log"
        log.parent.mkdir(exist_ok=True)
        with log.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.write(f"{heading}\n{''.join(traceback.format_exception(error))}\n")
    except (OSError, LabcalError):
        return f"{message} Its log could not be written."
    return f"{message} Please send this log with your report: {log}"


def _short(value: object) -> str:
    text = " ".join(str(value).split())
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"
