"""Checks on what people type into the records."""

import getpass
from datetime import date

from labcal.errors import InputError


def checked_text(what: str, text: str, longest: int = 2000) -> str:
    """The text without outer spaces. `what` names it in an error, and begins the sentence."""
    if len(text) > longest:
        raise InputError(f"{what} is longer than {longest} characters.")
    try:
        text.encode()
    except UnicodeError:
        raise InputError(f"{what} holds bytes that are not text.") from None
    return text.strip()


def author(name: str = "") -> str:
    """Who makes a change: the name given, or else the login."""
    if name := checked_text("The name", name, 200):
        return name
    try:
        return getpass.getuser().encode(errors="replace").decode()
    except (OSError, KeyError, ImportError):
        return "unknown"


def parse_date(text: str) -> date:
    """Only ISO 8601, since 03/04 means two different days."""
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        day = date.min
    if not 1971 <= day.year <= 2999:
        raise InputError(f"{text!r} is not a date. Write it like 2026-03-31.")
    return day
