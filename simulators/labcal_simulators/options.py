"""Checks on what a bench is given: options from the command line, and actions' arguments."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Option:
    """`parse` raises ValueError for text that is not as `expects` says.

    `expects` is a function where the answer depends on what is installed. An option that is
    a role lists the `models` that can take it, and `label` says what it is for.
    """

    default: Any
    expects: str | Callable[[], str]
    parse: Callable[[str], Any]
    models: Callable[[], list[str]] = list
    label: str = ""

    def describe(self) -> str:
        return self.expects() if callable(self.expects) else self.expects


def choice(*allowed: str) -> Option:
    """One of some words; the first is the default."""
    return Option(allowed[0], " or ".join(allowed), lambda text: allowed[allowed.index(text)])


def several(*allowed: str) -> Option:
    """A list of words, with commas between; empty by default."""

    def parse(text: str) -> tuple[str, ...]:
        words = filter(None, map(str.strip, text.split(",")))
        return tuple(allowed[allowed.index(word)] for word in words)

    return Option((), "any of " + ", ".join(allowed), parse)


def flag() -> Option:
    return Option(False, "true or false", lambda text: bool(("false", "true").index(text.lower())))


def number(default: float | None, low: float, high: float) -> Option:
    def parse(text: str) -> float:
        if not low <= float(text) <= high:
            raise ValueError(text)
        return float(text)

    return Option(default, f"a number from {low:g} to {high:g}", parse)


def parse_options(known: Mapping[str, Option], given: Mapping[str, str]) -> dict[str, Any]:
    def listing() -> str:
        return "; ".join(f"{name} ({each.describe()})" for name, each in known.items()) or "none"

    values = {name: option.default for name, option in known.items()}
    for name, text in given.items():
        if name not in known:
            raise ValueError(f"The simulated bench has no option {name!r}. Known: {listing()}.")
        try:
            values[name] = known[name].parse(str(text).strip())
        except ValueError:
            raise ValueError(
                f"The simulated bench's option {name} cannot be {text!r}. Known: {listing()}."
            ) from None
    return values


def number_argument(arguments: Mapping[str, Any], name: str) -> float:
    value = arguments.get(name)
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"This action needs a number for {name!r}, not {value!r}.")
    return float(value)
