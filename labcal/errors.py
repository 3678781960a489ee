"""Errors that are shown to the user with no traceback, and wording that messages share."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path


class LabcalError(Exception):
    """A run, a check or the records failed. Commands exit 1."""


class InputError(LabcalError, ValueError):
    """The input or the usage is wrong; the message names the cause. Commands exit 2.

    `field` is the key of the setting or option at fault, if it is one. `cause` is then what is
    wrong with it, for a form that has its own title for the field.
    """

    def __init__(self, *message: object, field: str = "", cause: str = "") -> None:
        super().__init__(*message)
        self.field = field
        self.cause = cause


def unreadable(path: Path, error: OSError) -> InputError:
    """The error for a file that the system would not open or read."""
    cause = "there is no such file" if isinstance(error, FileNotFoundError) else error.strerror
    return InputError(f"{path} cannot be read: {cause}.")


def listed(items: Sequence[object], most: int | None = None) -> str:
    """Such as "6, 12 and 18" or, with `most` 2, "6, 12 and 1 more"."""
    words = [str(item) for item in items[:most]]
    if rest := len(items) - len(words):
        words.append(f"{rest:,} more")
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def with_titles(message: str, titles: Mapping[str, str]) -> str:
    """The message for a form: each `key` in backticks gives way to its title, if it has one."""
    return re.sub(
        r"`([\w-]+)`", lambda key: f"“{titles[key[1]]}”" if key[1] in titles else key[0], message
    )
