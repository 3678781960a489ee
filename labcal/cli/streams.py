"""Standard output and error: any character can be written, and a failure is named."""

import codecs
import io
import os
import sys
import unicodedata
from contextlib import suppress

_SPELLINGS = {
    "µ": "u", "μ": "u", "∞": "inf", "±": "+/-", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*",
    "°": "deg", "″": "arcsec", "′": "arcmin", "Ω": "ohm", "\u2126": "ohm", "²": "^2",
    "³": "^3", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "√": "sqrt", "“": '"', "”": '"',
    "’": "'", "─": "-",
}  # fmt: skip


def prepare_streams() -> None:
    """Redirected output is UTF-8, unless PYTHONIOENCODING chooses. Others get plain spellings."""
    codecs.register_error("labcal-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(
                encoding=stream.encoding if chosen else "utf-8", errors="labcal-spell"
            )


def flush_streams() -> OSError | None:
    """Why standard output cannot be written, if so. Python then has nothing left to complain of."""
    failure = None
    for stream in filter(None, (sys.stderr, sys.stdout)):
        try:
            stream.flush()
        except OSError as error:
            failure = error if stream is sys.stdout else None
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return failure


def _spell(error: UnicodeError) -> tuple[bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelling, error.object[error.start : error.end])).encode(), error.end


def _spelling(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if greek := unicodedata.name(character, "").partition("GREEK")[2]:
        return greek.split()[-1].capitalize() if "CAPITAL" in greek else greek.split()[-1].lower()
    plain = unicodedata.normalize("NFKD", character).replace("−", "-").encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()
