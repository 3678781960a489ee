"""Drivers, procedures and file methods register through entry points, the built-in ones too."""

import functools
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from labcal.errors import InputError, LabcalError


@functools.cache
def _registered(kind: str) -> dict[str, EntryPoint]:
    # A plug-in keeps its name if a later labcal takes the same one, so it comes last and wins.
    points = entry_points(group=f"labcal.{kind}s")
    built_in = ("labcal.", "labcal_drivers.")
    return {p.name: p for p in sorted(points, key=lambda p: not p.module.startswith(built_in))}


def names(kind: str) -> list[str]:
    """The installed names of a kind: "driver", "procedure" or "method"."""
    return sorted(_registered(kind))


def load(kind: str, name: str) -> Any:
    point = _registered(kind).get(name)
    if point is None:
        raise InputError(f"There is no {kind} {name!r}. Choose from: {', '.join(names(kind))}.")
    try:
        return point.load()
    except (ImportError, AttributeError) as error:
        raise LabcalError(f"The {kind} {name!r} ({point.value}) cannot load: {error}") from error
